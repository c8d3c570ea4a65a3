package main

import (
	"strings"
	"testing"
)

func TestWhatAnEngineMightReadDifferentlyIsRefused(t *testing.T) {
	for _, line := range []string{
		"RUN true", "FROM debian", "COPY . /src", "COPY --from=build /a/* /b", "COPY --from=build --chown=powxy /a /b",
		"ENV A=$B", `ENV A=1 \`, "USER powxy", "ENTRYPOINT /usr/bin/powxy", "ENTRYPOINT ['powxy']", "HEALTHCHECK CMD powxy health",
	} {
		if _, err := parse("FROM golang AS build\nFROM scratch\nEXPOSE 80\n" + line); err == nil || !strings.Contains(err.Error(), line) {
			t.Errorf("%s: got %v", line, err)
		}
	}
	if _, err := parse("FROM golang AS build\nFROM debian\n"); err == nil {
		t.Error("a base image is accepted")
	}
}
