package avro

import (
	"fmt"
	"strings"
)

// canonical returns the specification's Parsing Canonical Form. goavro's own keeps {"type":"long"} for a
// timestamp where the specification has "long", so its fingerprints do not match Java's.
func canonical(root *node) string {
	w := canonicalWriter{seen: map[*node]bool{}}
	w.node(root)
	return w.String()
}

type canonicalWriter struct {
	strings.Builder
	seen map[*node]bool
}

func (w *canonicalWriter) node(n *node) {
	if w.seen[n] {
		fmt.Fprintf(w, "%q", n.name)
		return
	}
	if n.name != "" {
		w.seen[n] = true
		fmt.Fprintf(w, `{"name":%q,"type":%q,`, n.name, n.kind)
	}
	switch n.kind {
	case "record":
		w.list(`"fields":[`, len(n.fields), "]}", func(i int) {
			fmt.Fprintf(w, `{"name":%q,"type":`, n.fields[i].name)
			w.node(n.fields[i].node)
			w.WriteString("}")
		})
	case "enum":
		w.list(`"symbols":[`, len(n.symbols), "]}", func(i int) { fmt.Fprintf(w, "%q", n.symbols[i]) })
	case "fixed":
		fmt.Fprintf(w, `"size":%d}`, n.size)
	case "array":
		w.list(`{"type":"array","items":`, 1, "}", func(int) { w.node(n.element) })
	case "map":
		w.list(`{"type":"map","values":`, 1, "}", func(int) { w.node(n.element) })
	case "union":
		w.list("[", len(n.members), "]", func(i int) { w.node(n.members[i]) })
	default:
		fmt.Fprintf(w, "%q", n.kind)
	}
}

func (w *canonicalWriter) list(before string, count int, after string, item func(int)) {
	w.WriteString(before)
	for i := range count {
		if i > 0 {
			w.WriteString(",")
		}
		item(i)
	}
	w.WriteString(after)
}

// rabin is CRC-64-AVRO.
func rabin(text string) uint64 {
	const polynomial = 0xc15d213aa4d7a795
	sum := uint64(polynomial)
	for i := range len(text) {
		sum ^= uint64(text[i])
		for range 8 {
			sum = sum>>1 ^ polynomial&-(sum&1)
		}
	}
	return sum
}
