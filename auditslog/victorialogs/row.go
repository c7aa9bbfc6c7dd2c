package victorialogs

import (
	"bytes"
	"fmt"
	"strconv"
	"time"

	"auditslog.example/auditslog/internal/jsonscan"
)

// A row is what the engine answers with: stored fields, and the results of stats. What it lacks is empty or 0.
type row struct {
	Sent, Rows, Hits, Distinct int64
	Time, First, Last          instant
	// text has all other fields by name, as they are stored.
	text map[string]string
}

// value returns a field that was stored by [exact].
func (r *row) value(name string) string { return fromExact(r.text[name]) }

// parse reads a line of an answer. With encoding/json, that would take a tenth of a summary's time.
func (r *row) parse(line []byte) error {
	if line = bytes.TrimSpace(line); len(line) == 0 || line[0] != '{' || jsonscan.Value(line, 0, 0) != len(line) {
		return fmt.Errorf("%.200q is not a row", line)
	}
	r.text = map[string]string{}
	for name, value := range jsonscan.Members(line) {
		// An empty number or time is 0. The engine's minimum of no rows is empty.
		if text := jsonscan.Text(value); len(text) > 0 {
			if err := r.set(name, string(text)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *row) set(name []byte, value string) (err error) {
	switch string(name) {
	case "sent":
		r.Sent, err = strconv.ParseInt(value, 10, 64)
	case "rows":
		r.Rows, err = strconv.ParseInt(value, 10, 64)
	case "hits":
		r.Hits, err = strconv.ParseInt(value, 10, 64)
	case "uniqs":
		r.Distinct, err = strconv.ParseInt(value, 10, 64)
	case "_time":
		r.Time, err = parseInstant(value)
	case "first":
		r.First, err = parseInstant(value)
	case "last":
		r.Last, err = parseInstant(value)
	default:
		r.text[string(name)] = value
	}
	return err
}

func parseInstant(text string) (instant, error) {
	t, err := time.Parse(time.RFC3339Nano, text)
	return instant(t.UnixNano()), err
}
