package pages

import (
	"io"
	"net/http"
)

// Redirect sends one client on to location.
func Redirect(w http.ResponseWriter, location string) {
	h := w.Header()
	h["Location"], h["Cache-Control"], h["Content-Length"] = []string{location}, []string{"no-store"}, []string{"0"}
	w.WriteHeader(http.StatusSeeOther)
}

// Reply sends one client a short body that is no page.
func Reply(w http.ResponseWriter, contentType, body string) {
	h := w.Header()
	h["Content-Type"], h["Cache-Control"] = []string{contentType}, []string{"no-store"}
	io.WriteString(w, body)
}
