package redis

import (
	"reflect"
	"testing"
)

func TestKeysFallInTheSlotsOfTheSpecification(t *testing.T) {
	if got := slotOf("123456789"); got != 0x31c3 {
		t.Errorf("the check value is %#x", got)
	}
	for key, tag := range map[string]string{"{user}.a": "user", "a{b}{c}": "b", "a{{b}}": "{b"} {
		if slotOf(key) != slotOf(tag) {
			t.Errorf("%q is not hashed as %q", key, tag)
		}
	}
	if slotOf("a{}{b}") == slotOf("b") {
		t.Error("a tag after an empty one counts")
	}
}

func TestRedirectionsNameANode(t *testing.T) {
	for refusal, want := range map[Error]string{
		"MOVED 3999 192.0.2.1:6381": "192.0.2.1:6381",
		"ASK 3999 2001:db8::1:6381": "[2001:db8::1]:6381",
		"MOVED 3999 :6380":          "asked.test:6380",
		"MOVED 3999 ?:6380":         "",
		"MOVED 3999 6380":           "",
		"ERR syntax a:1":            "",
	} {
		if got, ok := redirection(refusal, "asked.test:1"); ok != (want != "") || ok && got != want {
			t.Errorf("%q: got %q, %v", refusal, got, ok)
		}
	}
}

func TestSlotMapsAreSortedAndNameEveryNode(t *testing.T) {
	node := func(host string, port int64) Reply { return Reply{Items: []Reply{{Text: host}, {Int: port}}} }
	spans, members, err := parseSlots(Reply{Items: []Reply{
		{Items: []Reply{{Int: 100}, {Int: 16383}, node("b", 2), node("?", 3)}},
		{Items: []Reply{{Int: 0}, {Int: 99}, node("", 1), node("c", 3)}},
	}}, "a:9")
	if err != nil || !reflect.DeepEqual(spans, []span{{0, 99, "a:1"}, {100, 16383, "b:2"}}) || !reflect.DeepEqual(members, []string{"a:1", "b:2", "c:3"}) {
		t.Errorf("got %v, %v, %v", spans, members, err)
	}
}
