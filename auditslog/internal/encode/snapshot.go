package encode

import (
	"bytes"
	"log/slog"
	"reflect"
	"slices"

	"auditslog.example/auditslog/internal/redact"
)

// A Snapshot is one side of a change, as it was when [Diff] was called.
//
// Diff reads the value at once, with all its methods, into a tree of nodes. The tree
// holds secrets as they are: it is redacted when it is written, by that handler's rules.
// But the handler's Replace must see Go values, and is not known yet. So the Snapshot also
// has a copy of the value. If Replace takes any part of that, the tree is made again from the copy.
type Snapshot struct {
	of   *change
	side int
}

// A change has the value before, then the value after.
type change struct {
	trees  []node
	values []any
}

// A node is a view whose members and items are nodes too.
type node struct {
	view
	// source is the Go value. It is valid only during the call that reads it.
	source reflect.Value
	fault  error
}

// Take reads as much of v as a line of limit bytes can hold. A Config with
// this Replace writes the result as it would write v now, whatever becomes of v.
func Take(v any, replace Replacer, limit int) any {
	if s, ok := v.(Snapshot); ok { // it may have far more members than it writes
		return s.tree(replace)
	}
	tree := new(node)
	newWalker(replace, limit).read(tree, reflect.ValueOf(v))
	return tree
}

// Diff returns Snapshots that are written with only the members that differ, at any depth.
// Lists are kept whole.
func Diff(before, after any) (Snapshot, Snapshot) {
	c := &change{values: []any{before, after}}
	c.trees, _ = c.read(nil)
	return Snapshot{c, 0}, Snapshot{c, 1}
}

// diffLimit allows maps of 200,000 entries, and stops the walk of an endless value.
const diffLimit = 1 << 20

// read returns the trees of the two sides, and whether replace took any part of them.
// The first call, which has no replace, also puts copies in the place of the caller's values.
func (c *change) read(replace Replacer) (trees []node, replaced bool) {
	trees, w := make([]node, 2), newWalker(replace, diffLimit)
	w.withIgnored = true
	for i, v := range c.values {
		w.work = 0
		w.read(&trees[i], reflect.ValueOf(v))
		if replace == nil && v != nil && !w.exhausted() { // a copy of the rest would have no bound
			c.values[i] = copies{}.of(reflect.ValueOf(v), 0).Interface()
		}
	}
	if !differ(&trees[0], &trees[1], false) {
		trees = slices.Repeat([]node{{view: view{kind: object}}}, 2)
	}
	return trees, w.replaced
}

var defaultConfig = NewConfig(redact.Default)

// A walker reads values into nodes.
type walker struct {
	Encoder
	// path has the containers around the value that is being read.
	path []reference
}

// newWalker returns one that reads as deep as any handler may write.
func newWalker(replace Replacer, limit int) *walker {
	config := *defaultConfig
	config.Depth, config.Replace = MaxDepth, replace
	return &walker{Encoder: Encoder{Config: &config, End: limit}}
}

// read makes n the tree of v.
func (w *walker) read(n *node, v reflect.Value) {
	w.work += workPerByte // a value takes at least one byte of a line
	n.source = v
	ref := referenceOf(v)
	if ref.address != 0 && slices.Contains(w.path, ref) {
		*n = node{view: cutShort} // a cycle has nothing new to compare, so it has no source
		return
	}
	if w.exhausted() || len(w.path) > MaxDepth {
		n.view = cutShort
		return
	}
	w.Fault = nil
	n.view = w.look(v)
	n.fault = w.Fault

	w.path = append(w.path, ref)
	switch n.kind {
	case object:
		children := make([]node, len(n.members))
		for i := range n.members {
			m := &n.members[i]
			children[i].source = m.value
			if !m.isIgnored() { // that is read only if it may have changed
				w.read(&children[i], m.value)
			}
			m.value = reflect.ValueOf(&children[i])
		}
	case list:
		var items []*node
		for i := 0; i < n.data.Len() && !w.exhausted(); i++ {
			items = append(items, new(node))
			w.read(items[i], n.data.Index(i))
		}
		n.cut = n.cut || len(items) < n.data.Len()
		n.data = reflect.ValueOf(items)
	default:
		if n.data.Kind() == reflect.Slice {
			n.data = reflect.ValueOf(bytes.Clone(n.data.Bytes()[:min(n.data.Len(), w.End+lookahead)]))
		}
	}
	w.path = w.path[:len(w.path)-1]
}

// tree returns the tree that a Config with this Replace is to write.
func (s Snapshot) tree(replace Replacer) *node {
	if replace != nil {
		if trees, replaced := s.of.read(replace); replaced {
			return &trees[s.side]
		}
	}
	return &s.of.trees[s.side]
}

// MarshalJSON gives other handlers the redacted form.
func (s Snapshot) MarshalJSON() ([]byte, error) {
	e := Encoder{Config: defaultConfig, End: DefaultLine}
	e.Object(slog.AnyValue(s), redact.Member{}, Bounds{String: e.String})
	return e.Buf, nil
}

// MarshalText does the same for text handlers.
func (s Snapshot) MarshalText() ([]byte, error) { return s.MarshalJSON() }

// String does the same for handlers that print.
func (s Snapshot) String() string {
	b, _ := s.MarshalJSON()
	return string(b)
}
