// Image writes an OCI archive with no container engine. It is run by `make image`:
//
//	image CONTAINERFILE VERSION OUTPUT STAGE...
//
// It follows the last stage of the Containerfile, so that the two cannot differ.
// Each STAGE is a folder, named for its architecture, that stands for the root of
// the build stage. The same files give the same bytes.
package main

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const mediaType = "application/vnd.oci.image."

// An object is a JSON object of the OCI image specification.
type object = map[string]any

func main() {
	if len(os.Args) < 5 {
		fmt.Fprintln(os.Stderr, "usage: image CONTAINERFILE VERSION OUTPUT STAGE...")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2], os.Args[3], os.Args[4:]); err != nil {
		fmt.Fprintln(os.Stderr, "image:", err)
		os.Exit(1)
	}
}

func run(containerfile, version, output string, stages []string) error {
	text, err := os.ReadFile(containerfile)
	if err != nil {
		return err
	}
	recipe, err := parse(string(text))
	if err != nil {
		return fmt.Errorf("%s: %w", containerfile, err)
	}
	files := layout{"oci-layout": encode(object{"imageLayoutVersion": "1.0.0"})}
	var manifests []object
	for _, stage := range stages {
		layer, err := pack(stage, recipe.copies)
		if err != nil {
			return err
		}
		manifests = append(manifests, files.addImage(filepath.Base(stage), version, recipe.config, layer))
	}
	all := files.add("index.v1+json", index(manifests...))
	all["annotations"] = object{"org.opencontainers.image.ref.name": "latest", "io.containerd.image.name": "localhost/powxy:latest"}
	files["index.json"] = index(all)
	return files.write(output)
}

// A layout holds the files of an OCI image layout by their names.
type layout map[string][]byte

// add stores a blob and returns its descriptor.
func (l layout) add(kind string, blob []byte) object {
	name := digest(blob)
	l["blobs/"+strings.Replace(name, ":", "/", 1)] = blob
	return object{"mediaType": mediaType + kind, "digest": name, "size": len(blob)}
}

// addImage stores an image of one layer and returns the descriptor of its manifest.
func (l layout) addImage(architecture, version string, c config, layer []byte) object {
	manifest := l.add("manifest.v1+json", encode(object{
		"schemaVersion": 2,
		"mediaType":     mediaType + "manifest.v1+json",
		"annotations":   object{"org.opencontainers.image.version": version},
		"layers":        []object{l.add("layer.v1.tar+gzip", compress(layer))},
		"config": l.add("config.v1+json", encode(object{
			"os": "linux", "architecture": architecture, "created": "1970-01-01T00:00:00Z", "config": c,
			"rootfs": object{"type": "layers", "diff_ids": []string{digest(layer)}},
		})),
	}))
	manifest["platform"] = object{"os": "linux", "architecture": architecture}
	return manifest
}

func (l layout) write(path string) error {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, name := range slices.Sorted(maps.Keys(l)) {
		if err := addFile(w, tar.Header{Name: name, Mode: 0o644}, l[name]); err != nil {
			return err
		}
	}
	if err := w.Close(); err != nil {
		return err
	}
	return os.WriteFile(path, archive.Bytes(), 0o644)
}

func index(manifests ...object) []byte {
	return encode(object{"schemaVersion": 2, "mediaType": mediaType + "index.v1+json", "manifests": manifests})
}

func digest(blob []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(blob)) }

func encode(o object) []byte {
	text, _ := json.Marshal(o) // strings and numbers always encode
	return text
}
