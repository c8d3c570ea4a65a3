package form

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"powxy/internal/pass/keys"
)

func newCarrier() *Carrier {
	return &Carrier{MAC: keys.NewRing(keys.Generate()).MAC("form"), Memory: new(Memory)}
}

func post(body string) *http.Request {
	r := httptest.NewRequest("POST", "/", strings.NewReader(body))
	r.Header.Set("Content-Type", urlEncoded)
	return r
}

func TestAFormOpensOnlyWhereAndWhileItShould(t *testing.T) {
	c, now := newCarrier(), time.Unix(1e9, 0)
	form, _ := c.Wrap(post("a=1"), "forge.test/a(1)?q=100%", now)
	for _, test := range []struct {
		place string
		after time.Duration
		want  error
	}{
		{"forge.test/a%281%29?q=100%25", 6 * 24 * time.Hour, nil},
		{"forge.test/a(1)?q=100%", 8 * 24 * time.Hour, ErrInvalid},
		{"other.test/a(1)?q=100%", 0, ErrInvalid},
	} {
		if _, _, err := c.Unwrap(post(field+"="+form.Sealed), test.place, now.Add(test.after)); !errors.Is(err, test.want) {
			t.Errorf("%s after %v: %v", test.place, test.after, err)
		}
	}
}

func TestLargeFormsShareBoundedMemoryAndSmallOnesAlwaysFit(t *testing.T) {
	c, large := newCarrier(), strings.Repeat("x", MaxSize)
	wrap := func(body string) (*Form, error) {
		r := post(body)
		r.ContentLength = -1
		return c.Wrap(r, "", time.Time{})
	}
	var held []*Form
	for range memorySize / MaxSize {
		form, err := wrap(large)
		if err != nil {
			t.Fatal(err)
		}
		held = append(held, form)
	}
	if _, err := wrap(large); !errors.Is(err, ErrBusy) {
		t.Errorf("with the memory full: %v", err)
	}
	if _, err := wrap("comment=hello"); err != nil {
		t.Errorf("a small form: %v", err)
	}
	held[0].Release()
	held[1].Release()
	if _, err := wrap(large + "x"); !errors.Is(err, ErrTooLarge) {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzCarriedForm(f *testing.F) {
	f.Add("a=1&b=\n\x00", "/x?%")
	f.Add(field+"=AAAA&token=x", "")
	c := newCarrier()
	f.Fuzz(func(t *testing.T, body, place string) {
		defer c.Memory.used.Store(0)
		r := post(body)
		IsWrapper(r)
		form, err := c.Wrap(r, place, time.Unix(1e9, 0))
		if err != nil {
			t.Fatal(err)
		}
		r = post(field + "=" + form.Sealed)
		if _, _, err := c.Unwrap(r, place, time.Unix(1e9, 0)); err != nil {
			t.Fatal(err)
		}
		if got, _ := io.ReadAll(r.Body); string(got) != body || r.ContentLength != int64(len(body)) {
			t.Fatalf("%q came back as %q", body, got)
		}
		if _, _, err := c.Unwrap(post(body), place, time.Time{}); err == nil {
			t.Fatalf("%q was opened", body)
		}
		c.Unwrap(post(field+"="+c.MAC.Seal([]byte(body))), place, time.Time{}) // must not panic
	})
}
