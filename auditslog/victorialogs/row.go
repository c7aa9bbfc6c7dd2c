package victorialogs

import (
	"bytes"
	"fmt"
	"strconv"
	"time"

	"auditslog.example/auditslog/internal/jsonscan"
)

// A row is what the engine answers with: stored fields, still escaped, and the results of stats.
type row struct {
	Layout, Key, Line, Base64, Batch, Trail string
	Sent                                    int64
	Time                                    instant

	Action, Outcome, Severity, Workspace, RequestID, IP string
	SubjectType, SubjectID, SubjectLabel                string
	ImpersonatorType, ImpersonatorID, ImpersonatorLabel string
	Target, TargetID, Details, Events                   string
	Tool, DurationMs, Policies, Blocked                 string

	List                 string // a JSON array
	Rows, Hits, Distinct int64
	First, Last          instant
}

// parse reads a line of an answer. With encoding/json, that would take a tenth of a summary's time, and a map
// in place of the struct is slower too.
func (r *row) parse(line []byte) error {
	if line = bytes.TrimSpace(line); len(line) == 0 || line[0] != '{' || jsonscan.Value(line, 0, 0) != len(line) {
		return fmt.Errorf("%.200q is not a row", line)
	}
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
	if field := r.text(string(name)); field != nil {
		*field = value
		return nil
	}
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
	}
	return err
}

func parseInstant(text string) (instant, error) {
	t, err := time.Parse(time.RFC3339Nano, text)
	return instant(t.UnixNano()), err
}

// text returns where r keeps the field of that name, or nil.
func (r *row) text(name string) *string {
	switch name {
	case "key":
		return &r.Key
	case "_msg":
		return &r.Line
	case "base64":
		return &r.Base64
	case "list":
		return &r.List
	case "batch":
		return &r.Batch
	case "trail":
		return &r.Trail
	case "auditslog":
		return &r.Layout
	case "action":
		return &r.Action
	case "outcome":
		return &r.Outcome
	case "severity":
		return &r.Severity
	case "workspace":
		return &r.Workspace
	case "requestId":
		return &r.RequestID
	case "subjectType":
		return &r.SubjectType
	case "subjectId":
		return &r.SubjectID
	case "subjectLabel":
		return &r.SubjectLabel
	case "impersonatorType":
		return &r.ImpersonatorType
	case "impersonatorId":
		return &r.ImpersonatorID
	case "impersonatorLabel":
		return &r.ImpersonatorLabel
	case "target":
		return &r.Target
	case "targetId":
		return &r.TargetID
	case "details":
		return &r.Details
	case "events":
		return &r.Events
	case "tool":
		return &r.Tool
	case "durationMs":
		return &r.DurationMs
	case "policies":
		return &r.Policies
	case "blocked":
		return &r.Blocked
	case "ip":
		return &r.IP
	}
	return nil
}
