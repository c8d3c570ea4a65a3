package geo

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
)

// The tests write their own MaxMind DB files. TestAgreesWithMmdblookup shows that they are real ones.

type object = map[string]any

// raw is a value that is encoded already.
type raw []byte

func head(kind, size int) []byte {
	var more []byte
	switch {
	case size >= 65821:
		size, more = 31, binary.BigEndian.AppendUint32(nil, uint32(size-65821))[1:]
	case size >= 285:
		size, more = 30, binary.BigEndian.AppendUint16(nil, uint16(size-285))
	case size >= 29:
		size, more = 29, []byte{byte(size - 29)}
	}
	if kind > 7 {
		return append([]byte{byte(size), byte(kind - 7)}, more...)
	}
	return append([]byte{byte(kind<<5 | size)}, more...)
}

func pointer(to int) raw {
	switch {
	case to < 2048:
		return raw{0x20 | byte(to>>8), byte(to)}
	case to < 526336:
		to -= 2048
		return raw{0x28 | byte(to>>16), byte(to >> 8), byte(to)}
	}
	to -= 526336
	return raw{0x30 | byte(to>>24), byte(to >> 16), byte(to >> 8), byte(to)}
}

func encode(v any) (b []byte) {
	switch v := v.(type) {
	case raw:
		return v
	case string:
		return append(head(typeString, len(v)), v...)
	case bool:
		return head(typeBoolean, 1)
	case float64:
		return append(head(3, 8), make([]byte, 8)...)
	case uint16:
		return binary.BigEndian.AppendUint16(head(typeUint16, 2), v)
	case int:
		return binary.BigEndian.AppendUint32(head(typeUint32, 4), uint32(v))
	case uint64:
		return binary.BigEndian.AppendUint64(head(typeUint64, 8), v)
	case []any:
		b = head(typeArray, len(v))
		for _, item := range v {
			b = append(b, encode(item)...)
		}
	case object:
		b = head(typeMap, len(v))
		for _, name := range slices.Sorted(maps.Keys(v)) {
			b = append(append(b, encode(name)...), encode(v[name])...)
		}
	}
	return b
}

// In a writer's nodes 0 is an empty record, and a negative one is -1 - a place in data.
type writer struct {
	version, bits int
	nodes         [][2]int
	data          []byte
	metadata      object // replaces the right entries
}

func newWriter(version, bits int) *writer {
	return &writer{version: version, bits: bits, nodes: make([][2]int, 1)}
}

// store returns the place of a new value.
func (w *writer) store(v any) int {
	at := len(w.data)
	w.data = append(w.data, encode(v)...)
	return at
}

// record returns that for a network, which must not be inside one that has a value.
func (w *writer) record(network string) *int {
	prefix := netip.MustParsePrefix(network)
	b, length := prefix.Addr().AsSlice(), prefix.Bits()
	if w.version == 6 && len(b) == 4 {
		b, length = append(make([]byte, 12), b...), length+96
	}
	for node, i := 0, 0; ; i++ {
		bit := b[i/8] >> (7 - i%8) & 1
		if i == length-1 {
			return &w.nodes[node][bit]
		}
		if w.nodes[node][bit] == 0 {
			w.nodes[node][bit] = len(w.nodes)
			w.nodes = append(w.nodes, [2]int{})
		}
		node = w.nodes[node][bit]
	}
}

func (w *writer) add(network string, v any) *writer {
	*w.record(network) = -1 - w.store(v)
	return w
}

// alias leads networks to the IPv4 tree, as MaxMind's files do.
func (w *writer) alias(networks ...string) *writer {
	for _, network := range networks {
		ipv4 := *w.record("::/96")
		*w.record(network) = ipv4
	}
	return w
}

func (w *writer) bytes() (b []byte) {
	for _, node := range w.nodes {
		var records [2][]byte
		for i, record := range node {
			if record < 0 {
				record = len(w.nodes) + gapSize - 1 - record
			} else if record == 0 {
				record = len(w.nodes)
			}
			records[i] = binary.BigEndian.AppendUint32(nil, uint32(record))
		}
		switch left, right := records[0], records[1]; w.bits {
		case 24:
			b = append(append(b, left[1:]...), right[1:]...)
		case 28:
			b = append(append(append(b, left[1:]...), left[0]<<4|right[0]), right[1:]...)
		default:
			b = append(append(b, left...), right...)
		}
	}
	metadata := object{
		"node_count": len(w.nodes), "record_size": uint16(w.bits), "ip_version": uint16(w.version), "database_type": "Test",
		"binary_format_major_version": uint16(2), "binary_format_minor_version": uint16(0), "build_epoch": uint64(1),
		"languages": []any{"en"}, "description": object{"en": "Test"},
	}
	maps.Copy(metadata, w.metadata)
	return slices.Concat(b, make([]byte, gapSize), w.data, []byte(metadataMarker), encode(metadata))
}
