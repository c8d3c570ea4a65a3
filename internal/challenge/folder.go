package challenge

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// reportRejections ends a worker's script, so that the page hears of a promise that
// fails in it. static/custom.js asks for that with ?worker.
const reportRejections = "\n;addEventListener(\"unhandledrejection\", (event) => reportError(event.reason));\n"

// maxWorker bounds what anybody can have us read into memory in that way.
const maxWorker = 256 << 10

// A folder holds files that anybody may fetch. Links in it are the operator's,
// and are followed.
type folder string

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// find returns the path of a regular file that is below the folder and not hidden.
func (f folder) find(name string) (string, bool) {
	local, err := filepath.Localize(name)
	if err != nil || strings.Contains("/"+name, "/.") {
		return "", false
	}
	path := filepath.Join(string(f), local)
	info, err := os.Stat(path)
	return path, err == nil && info.Mode().IsRegular()
}

// serve sends the file that a part of a URL names, and reports whether there is one.
func (f folder) serve(w http.ResponseWriter, r *http.Request, escaped string) bool {
	name, _ := url.PathUnescape(escaped)
	path, ok := f.find(name)
	if !ok || r.Method != http.MethodGet && r.Method != http.MethodHead {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return false
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	var content io.ReadSeeker = file
	if r.URL.Query().Has("worker") && info.Size() <= maxWorker {
		script, err := io.ReadAll(file)
		if err != nil {
			return false
		}
		content = bytes.NewReader(append(script, reportRejections...))
	}
	http.ServeContent(w, r, name, info.ModTime(), content)
	return true
}
