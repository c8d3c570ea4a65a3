package geo

import (
	"bufio"
	"fmt"
	"io"
	"math/big"
	"net/netip"
	"strconv"
	"strings"
)

const (
	maxLine = 4096
	formats = "a MaxMind DB file, or a table whose rows are two addresses and then an ASN or a country, as iptoasn and DB-IP publish"
)

// columns says where a table keeps what. 0 means nowhere, since the addresses come first.
type columns struct {
	separator          string
	asn, name, country int
}

// columnsOf tells the layouts apart by a row:
//
//	first, last, ASN, country, name         iptoasn's ip2asn
//	first, last, ASN, name                  DB-IP's ASN
//	first, last, country                    ip2country, DB-IP's countries
//	first, last, continent, country, ...    DB-IP's cities
func columnsOf(line string) columns {
	c := columns{separator: ","}
	if i := strings.IndexAny(line, "\t,;"); i >= 0 {
		c.separator = line[i : i+1]
	}
	fields := split(nil, line, c.separator)
	if len(fields) < 3 {
		c.country = 2
		return c
	}
	switch _, isASN := parseASN(fields[2]); {
	case isASN && len(fields) > 4 && (isCountry(fields[3]) || isNone(fields[3])):
		c.asn, c.country, c.name = 2, 3, 4
	case isASN && len(fields) > 3:
		c.asn, c.name = 2, 3
	case isASN:
		c.asn = 2
	case len(fields) > 3 && isCountry(fields[3]) && strings.Contains("AF AN AS EU NA OC SA ZZ", fields[2]):
		c.country = 3
	default:
		c.country = 2
	}
	return c
}

func (l *loader) readCSV(r io.Reader) (table, error) {
	var (
		in     = bufio.NewReaderSize(r, maxLine)
		spans  []span
		layout columns
		fields []string
		size   int
		headed bool
	)
	for number := 1; ; number++ {
		raw, err := in.ReadSlice('\n')
		switch size += len(raw); {
		case err == io.EOF && len(raw) == 0:
			return tableOf(spans), nil
		case err == bufio.ErrBufferFull:
			return table{}, fmt.Errorf("line %d is longer than %d bytes; expected %s", number, maxLine, formats)
		case err != nil && err != io.EOF:
			return table{}, err
		case number > maxRanges || size > maxSize:
			return table{}, errTooLarge
		}
		line := strings.Trim(string(raw), "\ufeff\x1a\r\n")
		if start := strings.TrimLeft(line, " \t,;"); start == "" || start[0] == '#' {
			continue
		}
		if len(spans) == 0 {
			layout = columnsOf(line)
		}
		fields = split(fields[:0], line, layout.separator)
		switch s, owner, err := layout.parse(fields); {
		case err == nil:
			s.owner = l.add(owner)
			spans = append(spans, s)
		case len(spans) > 0:
			return table{}, fmt.Errorf("line %d: %w", number, err)
		case !headed && len(fields) > 2 && !strings.ContainsAny(fields[0], "0123456789:"):
			headed = true // the names of the columns
		default:
			return table{}, fmt.Errorf("line %d: %w; expected %s", number, err, formats)
		}
	}
}

func (c columns) parse(fields []string) (s span, o Owner, err error) {
	if want := max(c.asn, c.name, c.country) + 1; len(fields) < want {
		return s, o, fmt.Errorf("%.60q has fewer than %d columns", strings.Join(fields, c.separator), want)
	}
	first, last := parseAddr(fields[0]), parseAddr(fields[1])
	s = span{first: keyOf(first), last: keyOf(last)}
	if !first.IsValid() || !last.IsValid() || first.Is4() != last.Is4() || s.first.compare(s.last) > 0 {
		return s, o, fmt.Errorf("%.60q to %.60q is not a range of addresses", fields[0], fields[1])
	}
	// A row for all of low IPv6, as DB-IP has, says nothing of IPv4.
	if !first.Is4() && !first.Is4In6() && s.first.compare(key{0, 1 << 48}) < 0 && s.last.compare(key{0, 1 << 48}) >= 0 {
		s.first = key{0, 1 << 48}
	}
	if c.asn != 0 {
		var ok bool
		if o.ASN, ok = parseASN(fields[c.asn]); !ok && !isNone(fields[c.asn]) {
			return s, o, fmt.Errorf("%.60q is not an ASN", fields[c.asn])
		}
	}
	if c.country != 0 {
		if o.Country = fields[c.country]; !isCountry(o.Country) && !isNone(o.Country) {
			return s, o, fmt.Errorf("%.60q is not a country's code", o.Country)
		}
	}
	if c.name != 0 {
		o.Name = fields[c.name]
	}
	return s, o, nil
}

func isNone(s string) bool {
	return s == "" || s == "-" || strings.EqualFold(s, "None") || strings.EqualFold(s, "Unknown")
}

func parseASN(s string) (uint32, bool) {
	if len(s) > 2 && strings.EqualFold(s[:2], "AS") {
		s = s[2:]
	}
	n, err := strconv.ParseUint(s, 10, 32)
	if err != nil {
		return 0, false
	}
	return uint32(n), true
}

// parseAddr also reads an address written as one decimal number.
func parseAddr(s string) netip.Addr {
	if strings.ContainsAny(s, ".:") {
		addr, _ := netip.ParseAddr(s)
		return addr
	}
	switch n, ok := new(big.Int).SetString(s, 10); {
	case !ok || n.Sign() < 0 || n.BitLen() > 128:
		return netip.Addr{}
	case n.BitLen() <= 32:
		return netip.AddrFrom4([4]byte(n.FillBytes(make([]byte, 4))))
	default:
		return netip.AddrFrom16([16]byte(n.FillBytes(make([]byte, 16))))
	}
}

// split appends the fields of a line. Unlike encoding/csv it takes a quote that
// does not enclose its field for text, as iptoasn's names have it.
func split(fields []string, line, separator string) []string {
	for more := true; more; {
		var field string
		if quoted, rest, ok := cutQuoted(strings.TrimLeft(line, " ")); ok && (rest == "" || strings.HasPrefix(rest, separator)) {
			field = strings.ReplaceAll(quoted, `""`, `"`)
			line, more = strings.CutPrefix(rest, separator)
		} else {
			field, line, more = strings.Cut(line, separator)
		}
		fields = append(fields, strings.TrimSpace(field))
	}
	return fields
}

func cutQuoted(s string) (quoted, rest string, ok bool) {
	for i := 1; i < len(s) && s[0] == '"'; i++ {
		if strings.HasPrefix(s[i:], `""`) {
			i++
		} else if s[i] == '"' {
			return s[1:i], s[i+1:], true
		}
	}
	return "", "", false
}
