package geo

import (
	"errors"
	"fmt"
	"iter"
)

// The types of values in a MaxMind DB file.
const (
	typeExtended = 0
	typePointer  = 1
	typeString   = 2
	typeUint16   = 5
	typeUint32   = 6
	typeMap      = 7
	typeInt32    = 8
	typeUint64   = 9
	typeArray    = 11
	typeBoolean  = 14
	typeFloat    = 15
)

// A decoder reads values from one section of a MaxMind DB file. After its first
// error everything reads as empty, so that callers check only once.
type decoder struct {
	section []byte
	steps   int // how much more work the file may cause
	err     error
}

// A value is the head of one, and where what follows the head starts.
type value struct {
	kind int
	size int // bytes, members, or the place that a pointer names
	body int
}

func (v value) isNumber() bool {
	return (v.kind == typeUint16 || v.kind == typeUint32 || v.kind == typeInt32 || v.kind == typeUint64) && v.size <= 8
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *decoder) step() bool {
	if d.steps--; d.steps < 0 {
		d.fail(errors.New("it unfolds to far more than its size, as a loop would"))
	}
	return d.err == nil
}

func (d *decoder) bytes(at, n int) []byte {
	if d.err == nil && at > len(d.section)-n {
		d.fail(errors.New("a value lies outside its section"))
	}
	if d.err != nil {
		return nil
	}
	return d.section[at : at+n]
}

func bigEndian(b []byte) (n uint64) {
	for _, c := range b {
		n = n<<8 | uint64(c)
	}
	return n
}

// head reads the start of a value, and does not follow a pointer.
func (d *decoder) head(at int) value {
	take := func(n int) int {
		at += n
		return int(min(bigEndian(d.bytes(at-n, n)), maxSize))
	}
	control := take(1)
	kind, size := control>>5, control&0x1f
	if kind == typeExtended {
		kind = 7 + take(1)
	}
	switch {
	case kind == typePointer && size>>3 == 3:
		size = take(4)
	case kind == typePointer:
		n := size>>3 + 1
		size = (size&7)<<(8*n) + take(n) + [...]int{0, 2048, 526336}[n-1]
	case kind > typeFloat || kind > typeArray && kind < typeBoolean || kind == typeMap && control>>5 == typeExtended:
		d.fail(fmt.Errorf("a value has the unknown type %d", kind))
	case size >= 29:
		size = take(size-28) + [...]int{29, 285, 65821}[size-29]
	}
	if !d.step() {
		return value{}
	}
	return value{kind, size, at}
}

// value is head for what a pointer names.
func (d *decoder) value(at int) value {
	v := d.head(at)
	if v.kind == typePointer {
		if v = d.head(v.size); v.kind == typePointer {
			d.fail(errors.New("a pointer names a pointer"))
		}
	}
	return v
}

// skip returns where the value at this place ends.
func (d *decoder) skip(at int) int {
	for left := 1; left > 0 && d.err == nil; left-- {
		v := d.head(at)
		switch at = v.body; v.kind {
		case typePointer, typeBoolean:
		case typeMap:
			left += 2 * v.size
		case typeArray:
			left += v.size
		default:
			at += len(d.bytes(at, v.size))
		}
		if left > len(d.section) {
			d.fail(errors.New("a value has more members than its section has bytes"))
		}
	}
	return at
}

// members yields the names in a map and the places of their values, and nothing for any other type.
func (d *decoder) members(at int) iter.Seq2[[]byte, int] {
	return func(yield func([]byte, int) bool) {
		v := d.value(at)
		for i, at := 0, v.body; v.kind == typeMap && i < v.size && d.err == nil; i++ {
			name := d.value(at)
			if name.kind != typeString {
				d.fail(errors.New("a name in a map is not text"))
			}
			if at = d.skip(at); !yield(d.bytes(name.body, min(name.size, maxName)), at) {
				return
			}
			at = d.skip(at)
		}
	}
}

// text returns the start of a string, and nothing for any other type.
func (d *decoder) text(at int) string {
	if v := d.value(at); v.kind == typeString {
		return string(d.bytes(v.body, min(v.size, maxName)))
	}
	return ""
}

func (d *decoder) number(v value) uint64 { return bigEndian(d.bytes(v.body, v.size)) }
