package admit

import (
	"strings"
	"time"

	"powxy/internal/pass"
	"powxy/internal/policy"
)

// When the front server forwards we never see the answer, so a rule that
// relies on expect= gets a rate in its place.
const (
	uncheckedPerMinute = 600

	// A dumb clone fetches each loose object by itself. A page of such a name
	// would be about a file that no repository has, so it is worth nothing.
	objectsPerMinute = 60000
)

func (rule *Rule) meterUnchecked() {
	tooFast := rule.Action == policy.Meter && float64(rule.Rate.Count)/rule.Rate.Per.Minutes() > uncheckedPerMinute
	if rule.Action == policy.Allow || tooFast {
		rule.wasAllow = rule.Action == policy.Allow
		rule.Action, rule.Rate = policy.Meter, policy.Rate{Count: uncheckedPerMinute, Per: time.Minute}
		rule.unchecked = true
	}
}

// rateFor returns the rate that a request is under, and the name of its count.
func (rule *Rule) rateFor(rawPath, rawQuery string) (pass.Tag, policy.Rate) {
	if rule.unchecked && rawQuery == "" && isLooseObject(rawPath) {
		return pass.TagOf("loose objects"), policy.Rate{Count: objectsPerMinute, Per: time.Minute}
	}
	return rule.tag, rule.Rate
}

// isLooseObject reports whether path ends in objects/xx/ and the rest of a SHA-1 or SHA-256 name.
func isLooseObject(path string) bool {
	const hex = "0123456789abcdef"
	at := strings.LastIndex(path, "/objects/")
	if at < 0 {
		return false
	}
	head, tail, _ := strings.Cut(path[at+len("/objects/"):], "/")
	return len(head) == 2 && (len(tail) == 38 || len(tail) == 62) && strings.Trim(head, hex) == "" && strings.Trim(tail, hex) == ""
}
