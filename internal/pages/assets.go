package pages

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const maxLogo = 1 << 20

// assets are the files that pages load. They are addressed by the hash of the
// whole set, so that browsers keep them for good and scripts find one another
// by relative URL.
type assets struct {
	folder  string            // "static/HASH/"
	static  map[string]*asset // by name in the folder
	solvers map[string]*asset
	logo    string // its name in the folder, or ""
	scripts scripts
}

type asset struct {
	header         http.Header
	plain, gzipped []byte // gzipped is nil where it gains nothing
}

func loadAssets(ours fs.FS, theme *theme, english *language, logo string) (*assets, error) {
	files, err := staticFiles(ours, theme)
	if err != nil {
		return nil, err
	}
	a := &assets{static: map[string]*asset{}, solvers: map[string]*asset{}}
	if a.scripts, err = joinScripts(files, ours, theme, english); err != nil {
		return nil, err
	}
	if logo != "" {
		a.logo = "logo" + strings.ToLower(filepath.Ext(logo))
		if files[a.logo], err = readLogo(logo); err != nil {
			return nil, fmt.Errorf("-logo: %s: %w", logo, err)
		}
	}
	compressor, _ := gzip.NewWriterLevel(nil, gzip.BestCompression)
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(hash, "%q %d %s", name, len(files[name]), files[name])
		a.static[name] = newAsset(name, files[name], compressor)
	}
	a.folder = fmt.Sprintf("static/%x/", hash.Sum(nil)[:6])
	for _, file := range []string{"solver-c/solver.c", "solver-py/solver.py"} {
		data, err := fs.ReadFile(ours, file)
		if err != nil {
			return nil, err
		}
		a.solvers[path.Base(file)] = newAsset(file, data, compressor)
	}
	return a, nil
}

// staticFiles returns our files, shrunk, under the theme's, which are left as they are.
func staticFiles(ours fs.FS, theme *theme) (map[string][]byte, error) {
	entries, err := fs.ReadDir(ours, "static")
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for _, entry := range entries {
		if entry.IsDir() {
			continue
		}
		data, err := fs.ReadFile(ours, "static/"+entry.Name())
		if err != nil {
			return nil, err
		}
		files[entry.Name()] = shrink(entry.Name(), data)
	}
	for file, data := range theme.files {
		name, isStatic := strings.CutPrefix(file, "static/")
		if !isStatic {
			continue
		}
		if isCode(name) {
			text, _, err := theme.text(file)
			if err != nil {
				return nil, err
			}
			data = []byte(text)
		}
		files[name] = data
	}
	// Joined on, the theme's own rules cost no request.
	files["style.css"] = slices.Concat(files["style.css"], []byte("\n"), files["theme.css"])
	return files, nil
}

func readLogo(file string) ([]byte, error) {
	if strings.Contains(file, "://") {
		return nil, errors.New("the pages load nothing from elsewhere; download the image and name the file")
	}
	if !strings.HasPrefix(contentType(file), "image/") {
		return nil, errors.New("the name has to end in .svg, .png, .jpg, .webp, .avif, .gif or .ico")
	}
	return readAtMost(file, maxLogo)
}

func newAsset(name string, data []byte, compressor *gzip.Writer) *asset {
	a := &asset{plain: data, header: http.Header{"Content-Type": {contentType(name)}, "X-Content-Type-Options": {"nosniff"}}}
	switch kind := contentType(name); {
	case strings.HasPrefix(kind, "text/javascript"):
		a.header.Set("Content-Security-Policy", workerPolicy)
	case kind == "image/svg+xml":
		// Opened on its own, a drawing is a document that could run scripts.
		a.header.Set("Content-Security-Policy", "sandbox")
	}
	var gzipped bytes.Buffer
	compressor.Reset(&gzipped)
	compressor.Write(data)
	compressor.Close()
	if gzipped.Len() < len(data)*9/10 {
		a.gzipped = bytes.Clone(gzipped.Bytes())
		a.header.Set("Vary", "Accept-Encoding")
	}
	return a
}

// contentType does not ask package mime, whose answers depend on the machine.
func contentType(name string) string {
	if strings.HasPrefix(name, joinedFolder) && path.Ext(name) == "" {
		name += ".js"
	}
	switch extension := strings.TrimPrefix(strings.ToLower(path.Ext(name)), "."); extension {
	case "js", "mjs":
		return "text/javascript"
	case "css":
		return "text/css"
	case "c", "py", "txt":
		return "text/plain; charset=utf-8"
	case "wasm", "json":
		return "application/" + extension
	case "png", "jpeg", "webp", "avif", "gif":
		return "image/" + extension
	case "jpg":
		return "image/jpeg"
	case "svg":
		return "image/svg+xml"
	case "ico":
		return "image/x-icon"
	case "woff", "woff2", "ttf", "otf":
		return "font/" + extension
	}
	return "application/octet-stream"
}

// Asset serves the file at name, a path below the prefix, and reports whether there is one.
func (p *Pages) Asset(w http.ResponseWriter, r *http.Request, name string) bool {
	a, caching := p.assets.find(name)
	if a == nil {
		return false
	}
	h := w.Header()
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		h.Set("Allow", "GET, HEAD")
		p.Notice(w, r, Frame{Status: http.StatusMethodNotAllowed, Host: r.Host}, BadRequest)
		return true
	}
	body := a.plain
	if a.gzipped != nil && acceptsGzip(r.Header["Accept-Encoding"]) {
		body = a.gzipped
		h.Set("Content-Encoding", "gzip")
	}
	maps.Copy(h, a.header)
	h.Set("Cache-Control", caching)
	h.Set("Content-Length", strconv.Itoa(len(body)))
	w.Write(body)
	return true
}

// find returns an asset and its Cache-Control.
func (a *assets) find(name string) (*asset, string) {
	if file, ok := strings.CutPrefix(name, a.folder); ok {
		return a.static[file], "max-age=31536000, immutable"
	}
	// A page from before an upgrade or a change of theme names another hash.
	// Today's file serves it better than none, but must not be kept under that name.
	if rest, ok := strings.CutPrefix(name, "static/"); ok {
		_, file, _ := strings.Cut(rest, "/")
		return a.static[file], "no-store"
	}
	return a.solvers[name], "no-cache"
}
