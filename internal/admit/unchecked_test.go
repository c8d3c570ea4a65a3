package admit

import (
	"strings"
	"testing"
	"time"

	"powxy/internal/policy"
)

func TestAnUncheckedRuleAlwaysHasARate(t *testing.T) {
	sha1, sha256 := "/r.git/objects/0a/"+strings.Repeat("f", 38), "/r/objects/0a/"+strings.Repeat("3", 62)
	for _, test := range []struct {
		perMinute   int64 // 0 for an allow rule
		path, query string
		want        int64
	}{
		{0, "/r/info/refs", "", uncheckedPerMinute},
		{60, "/feed", "", 60},
		{60, sha1, "", 60},
		{9000, "/raw", "", uncheckedPerMinute},
		{0, sha1, "", objectsPerMinute},
		{0, sha256, "", objectsPerMinute},
		{0, sha1, "url=r/blame/x", uncheckedPerMinute},
		{0, sha1 + "/../../../blame/x", "", uncheckedPerMinute},
		{0, "/objects/0a/a/../../../r/blame/" + strings.Repeat("f", 19), "", uncheckedPerMinute},
	} {
		var rule Rule
		if test.perMinute > 0 {
			rule.Action, rule.Rate = policy.Meter, policy.Rate{Count: test.perMinute, Per: time.Minute}
		}
		rule.meterUnchecked()
		if _, rate := rule.rateFor(test.path, test.query); rule.Action != policy.Meter || rate != (policy.Rate{Count: test.want, Per: time.Minute}) {
			t.Errorf("%+v: got %s at %v", test, rule.Action, rate)
		}
	}
}
