// Package demo is the small upstream behind `powxy -demo`.
package demo

import (
	_ "embed"
	"html/template"
	"net"
	"net/http"
	"time"

	"powxy/internal/forward"
)

//go:embed page.html
var pageText string

// A Site is the running demonstration site.
type Site struct {
	Address forward.Address
}

// Start serves the site on a free loopback port for the rest of the process's life.
func Start() (*Site, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	page := template.Must(template.New("demo").Parse(pageText))
	server := &http.Server{ReadHeaderTimeout: 30 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/robots.txt":
			w.Write([]byte("User-agent: *\nDisallow: /\n"))
		case "/favicon.ico":
			w.WriteHeader(http.StatusNoContent)
		default:
			r.Body = http.MaxBytesReader(w, r.Body, 2<<20)
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			w.Header().Set("Cache-Control", "no-store")
			page.Execute(w, map[string]string{
				"Request": r.Method + " " + r.RequestURI, "Client": r.Header.Get("X-Forwarded-For"),
				"Comment": r.PostFormValue("comment"), "Site": "http://" + r.Host + "/",
			})
		}
	})}
	go server.Serve(listener)
	address, err := forward.ParseAddress("http://" + listener.Addr().String())
	return &Site{address}, err
}
