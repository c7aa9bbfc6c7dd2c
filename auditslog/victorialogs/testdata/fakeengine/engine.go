// Package fakeengine is a stand-in for VictoriaLogs that keeps rows in memory, and fails on demand. The module
// e2e holds the same code to the real engine.
package fakeengine

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// A Row is a stored row's fields.
type Row map[string]string

// An Engine is an [http.Handler]. The zero value stores everything.
type Engine struct {
	mu      sync.Mutex
	rows    []Row
	discard func(Row) bool
	fault   func(http.ResponseWriter, *http.Request) bool
	inserts int
}

// Discard makes the engine answer 200 for the rows that match, and drop them.
func (e *Engine) Discard(match func(Row) bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.discard = match
}

// Fail shows each request to fault first, which returns true if it has answered it.
func (e *Engine) Fail(fault func(http.ResponseWriter, *http.Request) bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.fault = fault
}

// Crash loses every row.
func (e *Engine) Crash() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.rows = nil
}

// Inserts counts the inserts that were answered with 200.
func (e *Engine) Inserts() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.inserts
}

// Rows returns the rows that hold events, copies included, in the order of their arrival.
func (e *Engine) Rows() []Row {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(e.rows), func(r Row) bool { return r["key"] == "" })
}

// Lines returns the stored events, each once, in order.
func (e *Engine) Lines() string {
	lines := map[string]string{}
	for _, r := range e.Rows() {
		lines[r["key"]] = r["_msg"] + "\n"
	}
	var all strings.Builder
	for _, key := range slices.Sorted(maps.Keys(lines)) {
		all.WriteString(lines[key])
	}
	return all.String()
}

func (e *Engine) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	e.mu.Lock()
	fault := e.fault
	e.mu.Unlock()
	if fault != nil && fault(w, r) {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	var err error
	switch r.URL.Path {
	case "/insert/jsonline":
		err = e.insert(r.Body)
	case "/select/logsql/query":
		w.Header().Set("Content-Type", "application/stream+json")
		err = e.query(w, r.FormValue("query"))
	default:
		http.NotFound(w, r)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
}

func (e *Engine) insert(body io.Reader) error {
	text, err := gzip.NewReader(body)
	if err != nil {
		return err
	}
	for rows := json.NewDecoder(text); rows.More(); {
		var r Row
		if err := rows.Decode(&r); err != nil {
			return err
		}
		if e.discard == nil || !e.discard(r) {
			e.rows = append(e.rows, r)
		}
	}
	e.inserts++
	return nil
}

func (e *Engine) query(w io.Writer, query string) error {
	if len(query) > 16<<10 {
		return fmt.Errorf("the query has %d bytes, which is over -search.maxQueryLen", len(query))
	}
	for _, r := range (&parser{rest: query, rows: e.rows}).query() {
		if err := json.NewEncoder(w).Encode(r); err != nil {
			return err
		}
	}
	return nil
}
