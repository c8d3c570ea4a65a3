package textfile

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func inUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "name Café 🍴\n\nrule x agent=\"a #b\" path=/c#d\n"
	want := []string{"1 name Café 🍴", `3 rule x agent="a #b" path=/c#d`}
	for name, saved := range map[string]string{
		"clean":            clean,
		"byte-order mark":  "\ufeff" + clean,
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"no final newline": strings.TrimSpace(clean),
		"Ctrl-Z":           clean + "\x1a",
		"comments":         strings.ReplaceAll(clean, "\n", " \t# caf\xe9 \"\n"),
		"indented":         "\t" + strings.ReplaceAll(clean, "\n", "\u00a0\n  "),
		"UTF-16LE":         inUTF16("\ufeff"+clean, binary.LittleEndian),
		"UTF-16BE":         inUTF16("\ufeff"+clean, binary.BigEndian),
		"UTF-16, no mark":  inUTF16(clean, binary.LittleEndian),
	} {
		text, err := Decode([]byte(saved))
		var got []string
		for number, line := range Lines(text) {
			got = append(got, fmt.Sprint(number, " ", line))
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestWhatIsNotTextIsRefused(t *testing.T) {
	for content, want := range map[string]string{
		"\xff\xfea":                 "cut short",
		"ab\x00cd":                  "save the file as UTF-8",
		strings.Repeat("x", 1024+1): "larger than the limit of 1 KiB",
	} {
		path := filepath.Join(t.TempDir(), "file")
		os.WriteFile(path, []byte(content), 0o600)
		if _, err := Read(path, 1024); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%.10q: %v", content, err)
		}
	}
}

func TestStatementsGoOnAfterABackslash(t *testing.T) {
	isRule := func(line string) bool { return strings.HasPrefix(line, "rule ") }
	for text, want := range map[string]string{
		"rule a \\ # why\n  # more\n  b=1, \\\n\t2,\\\n3\nrule c": "[{f:1 rule a b=1,2,3} {f:6 rule c}]",
		"theme C:\\x \\\nrule a=b\\\nrule c~'d #e' # f":           `[{f:1 theme C:\x \} {f:2 rule a=b\} {f:3 rule c~'d #e'}]`,
		"rule a \\\n rule b":  "[{f:1 rule a rule b}]",
		"rule a \\\nrule b":   "[f:1]",
		"rule a \\\n\n b":     "[f:1]",
		"rule a\nrule b \\\n": "[{f:1 rule a} f:2]",
	} {
		var got []any
		for line, err := range Statements("f", text, isRule, isRule) {
			if got = append(got, line); err != nil {
				got[len(got)-1], _, _ = strings.Cut(err.Error(), `: this setting ends in "\"`)
			}
		}
		if fmt.Sprint(got) != want {
			t.Errorf("%q: %v, want %s", text, got, want)
		}
	}
}

func TestWords(t *testing.T) {
	for text, want := range map[string][]string{
		"a \t b":              {"a", "b"},
		`a="b c" "" d`:        {"a=b c", "", "d"},
		`a~\d+\.x b=\"c`:      {`a~\d+\.x`, `b="c`},
		"a~'b|c d' e=`f`,‘g’": {"a~b|c d", "e=f,g"},
		`a=it's b="'c'" d~'`:  {"a=it's", "b='c'", "d~'"},
		`a="b`:                nil,
		"a=“b c”":             nil,
	} {
		if got, err := Words(text); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: %q, %v", text, got, err)
		}
	}
}

func TestSuggest(t *testing.T) {
	for word, want := range map[string]string{"alow": `did you mean "allow"?`, "DNEY": `did you mean "deny"?`, "permit": "choose from allow, deny"} {
		if got := Suggest(word, []string{"allow", "deny"}); got != want {
			t.Errorf("%s: %s", word, got)
		}
	}
}

func TestDurationsAndSizes(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "30": 30 * time.Second, "90s": 90 * time.Second, "1H30M": 90 * time.Minute, "7d": 168 * time.Hour,
		"1w": 168 * time.Hour, "1d12h": 36 * time.Hour, "30min": 30 * time.Minute, "1h 30 Minutes": 90 * time.Minute, "1.5d": 36 * time.Hour, "0.3s": 300 * time.Millisecond,
		"1h30": -1, "1month": -1, "1 2h": -1, "3650d1h": -1, "-1": -1, "1.5": -1, "1,5s": -1, "": -1, "d": -1, "99999999999": -1, "3651d": -1,
	} {
		if got, err := Duration(text); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]int64{
		"64MiB": 64 << 20, "64 m": 64 << 20, "64MB": 64e6, "4096": 4096, "1.5G": -1, "MiB": -1, "-1": -1, "9999999999G": -1,
	} {
		if got, err := Size(text); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}
