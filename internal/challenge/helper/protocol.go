package helper

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// maxLine bounds one reply.
const maxLine = 1 << 20

// A request is one line to the helper. docs/challenges.md is the contract.
type request struct {
	ID         uint64
	Call       string
	Key        []byte
	Parameters map[string]string
	Headers    http.Header `json:",omitzero"`
	Data       []byte      `json:",omitzero"`
	Result     []byte      `json:",omitzero"`
}

// A reply is one line from the helper.
type reply struct {
	ID    uint64
	Error string
	Made
	Passed *bool
}

// Made is the response that a helper wants sent to a challenge's page.
type Made struct {
	Code    int
	Headers http.Header
	Data    []byte
}

// parseReply takes a line as any platform's print function writes it.
func parseReply(line []byte) (r reply, err error) {
	if err = json.Unmarshal(bytes.TrimPrefix(line, []byte("\ufeff")), &r); err == nil && r.ID == 0 {
		err = errors.New("it has no ID")
	}
	if err != nil {
		return reply{}, fmt.Errorf("the helper wrote %.80q, which is no reply (%.200v); other output belongs on standard error", line, err)
	}
	return r, nil
}

// made returns the answer to a make call, fit to be sent.
func (r *reply) made() (Made, error) {
	made := Made{Code: r.Code, Headers: http.Header{}, Data: r.Data}
	if made.Code == 0 {
		made.Code = http.StatusOK
	}
	if made.Code < 200 || made.Code > 599 {
		return Made{}, fmt.Errorf("the helper's Code, %d, is not from 200 to 599", made.Code)
	}
	for name, values := range r.Headers {
		switch name = http.CanonicalHeaderKey(name); name {
		case "Connection", "Keep-Alive", "Upgrade", "Content-Length", "Transfer-Encoding", "Trailer": // the framing is ours
			continue
		}
		for _, value := range values {
			if strings.ContainsAny(name+value, "\r\n\x00") || strings.Contains(name, ":") {
				return Made{}, fmt.Errorf("the helper's header %.80q cannot be sent", name+": "+value)
			}
			made.Headers.Add(name, value)
		}
	}
	return made, nil
}

// passed returns the answer to a verify call.
func (r *reply) passed() (bool, error) {
	if r.Passed == nil {
		return false, errors.New("the helper's reply to verify has neither Passed nor Error")
	}
	return *r.Passed, nil
}
