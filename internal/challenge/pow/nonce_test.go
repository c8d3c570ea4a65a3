package pow

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"
	"testing"
)

func TestDecodeNonceReadsWhatPeoplePaste(t *testing.T) {
	want := []byte{0xfb, 0xf0, 0x41, 0x07, 0xe0, 0x42, 0x10, 0x44}
	for name, text := range map[string]string{
		"as printed":             "+/BBB+BCEEQ=",
		"spaces around":          "  +/BBB+BCEEQ= ",
		"spaces inside":          "+/BB B+BC EEQ=",
		"newline":                "+/BBB+BCEEQ=\n",
		"wrapped by a terminal":  "+/BBB+\r\nBCEEQ=\r\n",
		"no padding":             "+/BBB+BCEEQ",
		"too much padding":       "+/BBB+BCEEQ==",
		"URL-safe":               "-_BBB-BCEEQ",
		"URL-safe with spaces":   " -_BBB-BCEEQ= ",
		"plus posted as a space": " /BBB BCEEQ=",
		"invisible characters":   "\ufeff+/BBB\u200b+BCEEQ=\u00a0",
	} {
		if got, err := DecodeNonce(text); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
}

func TestDecodeNonceRefusesWhatIsNoAnswer(t *testing.T) {
	for _, text := range []string{"", "    ", "\n", "====", "A", "AA=A", "<b>AAAA", "AAAA\x00", "\xff\xfe", strings.Repeat("A", maxText+4)} {
		if got, err := DecodeNonce(text); err == nil {
			t.Errorf("%.20q: got %x", text, got)
		}
	}
}

func FuzzReadingsIncludeTheNonce(f *testing.F) {
	f.Add([]byte("nonce"), uint8(3))
	f.Add(bytes.Repeat([]byte{0xfb, 0xef, 0xbe, 1, 2, 3}, 14), uint8(0)) // many '+' and no padding
	f.Add([]byte{0xf8, 0}, uint8(1))
	f.Fuzz(func(t *testing.T, nonce []byte, at uint8) {
		text := base64.StdEncoding.EncodeToString(nonce)
		if strings.Trim(text, "+") == "" || len(text) > maxText/2 {
			return
		}
		cut := int(at) % len(text)
		for _, pasted := range []string{
			" " + text[:cut] + " " + text[cut:] + "\n",
			" " + base64.RawURLEncoding.EncodeToString(nonce) + " ",
			strings.ReplaceAll(text, "+", " "),
			strings.ReplaceAll(strings.TrimRight(text, "="), "+", " ") + "\n",
		} {
			if !slices.ContainsFunc(Readings(pasted), func(r []byte) bool { return bytes.Equal(r, nonce) }) {
				t.Errorf("%q is not read as %x", pasted, nonce)
			}
		}
	})
}

func FuzzReadingsAreFewAndShort(f *testing.F) {
	f.Add("AA AA AA==")
	f.Add(" -_\u200b=")
	f.Fuzz(func(t *testing.T, text string) {
		readings := Readings(text)
		if len(readings) > 2 || slices.ContainsFunc(readings, func(r []byte) bool { return len(r) == 0 || len(r) > len(text) }) {
			t.Errorf("%q is read as %x", text, readings)
		}
	})
}
