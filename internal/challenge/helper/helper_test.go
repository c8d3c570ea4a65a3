package helper

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"
)

// With the argument "helper", the test binary is one that does what each result says.
func TestMain(m *testing.M) {
	if len(os.Args) != 2 || os.Args[1] != "helper" {
		os.Exit(m.Run())
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var call request
		json.Unmarshal(lines.Bytes(), &call)
		switch result := string(call.Result); result {
		case "crash":
			os.Exit(3)
		case "hang":
			time.Sleep(time.Hour)
		case "chatter":
			fmt.Println("debugging")
		case "flood":
			fmt.Print(strings.Repeat("x", 2*maxLine))
		case "stranger":
			fmt.Println(`{"ID": 999999, "Passed": true}`)
		case "undecided":
			fmt.Printf("{\"ID\": %d}\n", call.ID)
		case "error":
			fmt.Printf("{\"ID\": %d, \"Passed\": true, \"Error\": \"no database\"}\n", call.ID)
		default:
			fmt.Printf("\ufeff{\"id\": %d, \"passed\": %v}\r\n\r\n", call.ID, result == "right" && os.Getenv("POWXY_STORE") == "")
		}
	}
}

func newHelper(t *testing.T, timeout time.Duration) *Helper {
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	h := New(Options{Program: program, Args: []string{"helper"}, Timeout: timeout, Stderr: func(string) {}})
	t.Cleanup(h.Close)
	return h
}

func TestEachCallerGetsItsOwnVerdict(t *testing.T) {
	t.Setenv("POWXY_STORE", "not the helper's business")
	h := newHelper(t, time.Minute)
	var all sync.WaitGroup
	for i := range 200 {
		all.Go(func() {
			result := []string{"right", "wrong"}[i%2]
			if passed, err := h.Verify([32]byte{}, result); err != nil || passed != (result == "right") {
				t.Errorf("%s: %v, %v", result, passed, err)
			}
		})
	}
	all.Wait()
}

func TestAFaultFailsClosedAndTheNextCallWorks(t *testing.T) {
	for fault, want := range map[string]string{
		"crash": "exit status 3", "chatter": "standard error", "flood": "1 MiB", "stranger": "no open call",
		"undecided": "neither Passed nor Error", "error": "no database",
	} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			h := newHelper(t, time.Minute)
			if passed, err := h.Verify([32]byte{}, fault); passed || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, %v; want an error with %q", passed, err, want)
			}
			if passed, err := h.Verify([32]byte{}, "right"); !passed {
				t.Errorf("the next call: %v", err)
			}
		})
	}
}

func TestAHelperThatHangsIsEndedAndCallsDoNotPileUp(t *testing.T) {
	h := newHelper(t, 500*time.Millisecond)
	if _, err := h.Verify([32]byte{}, "hang"); err == nil || !strings.Contains(err.Error(), "did not reply") {
		t.Fatal(err)
	}
	<-h.process.gone
	for range maxWaiting {
		h.enter()
		defer h.leave()
	}
	if _, err := h.Verify([32]byte{}, "right"); err == nil || !strings.Contains(err.Error(), "waiting") {
		t.Errorf("one call too many: %v", err)
	}
}

func FuzzReply(f *testing.F) {
	for _, seed := range []string{
		`{"ID":1,"Passed":true}`, `{"ID":1,"Code":101}`, `{"ID":1,"Headers":{"a":["b\r\nc: d"]}}`,
		`{"ID":1,"Data":"aGk=","Headers":{"content-length":["9"]}}`, `null`, `{"Passed":true}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		r, err := parseReply(line)
		if passed, _ := r.passed(); passed && (err != nil || r.ID == 0 || !strings.Contains(string(line), "true")) {
			t.Fatalf("%q passes", line)
		}
		made, err := r.made()
		if err != nil {
			return
		}
		if made.Code < http.StatusOK || made.Code > 599 || made.Headers["Content-Length"] != nil || strings.ContainsAny(fmt.Sprint(made.Headers), "\r\n") {
			t.Fatalf("%q would be sent as %+v", line, made)
		}
	})
}
