package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

// pack returns the tar archive of what the COPY instructions take from stage.
func pack(stage string, copies []folderCopy) ([]byte, error) {
	var layer bytes.Buffer
	w := tar.NewWriter(&layer)
	for _, c := range copies {
		source := os.DirFS(filepath.Join(stage, c.from))
		err := fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			info, err := entry.Info()
			if err != nil {
				return err
			}
			header := tar.Header{Name: path.Join(".", c.to, name), Mode: int64(info.Mode().Perm()), Uid: c.uid, Gid: c.gid}
			if entry.IsDir() {
				header.Name += "/"
				return addFile(w, header, nil)
			}
			content, err := fs.ReadFile(source, name)
			if err != nil {
				return err
			}
			return addFile(w, header, content)
		})
		if err != nil {
			return nil, &fs.PathError{Op: "copy", Path: filepath.Join(stage, c.from), Err: err}
		}
	}
	err := w.Close()
	return layer.Bytes(), err
}

// addFile adds a file, or a folder if its name ends in a slash.
func addFile(w *tar.Writer, header tar.Header, content []byte) error {
	header.Size = int64(len(content))
	if err := w.WriteHeader(&header); err != nil {
		return err
	}
	_, err := w.Write(content)
	return err
}

func compress(data []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	w.Write(data) // a buffer takes everything
	w.Close()
	return packed.Bytes()
}
