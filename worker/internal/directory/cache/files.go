package cache

import (
	"bufio"
	"errors"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// writeSize is how much of a table goes to the disk at a time. Pebble writes each
// block by itself, which costs Linux three times as much.
const writeSize = 256 << 10

// bufferedTables is a file system that buffers the writes to Pebble's tables.
type bufferedTables struct{ vfs.FS }

func (fs bufferedTables) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(name, category)
	if err != nil || !strings.HasSuffix(name, ".sst") {
		return file, err
	}
	return table{file, bufio.NewWriterSize(file, writeSize)}, nil
}

// table is written from start to end, and is read only once it is closed.
type table struct {
	vfs.File
	buffer *bufio.Writer
}

func (t table) Write(p []byte) (int, error) { return t.buffer.Write(p) }
func (t table) Sync() error                 { return errors.Join(t.buffer.Flush(), t.File.Sync()) }
func (t table) SyncData() error             { return errors.Join(t.buffer.Flush(), t.File.SyncData()) }
func (t table) Close() error                { return errors.Join(t.buffer.Flush(), t.File.Close()) }

func (t table) SyncTo(length int64) (whole bool, err error) {
	if err := t.buffer.Flush(); err != nil {
		return false, err
	}
	return t.File.SyncTo(length)
}
