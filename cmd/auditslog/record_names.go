package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"auditslog.example/auditslog/trail"
	"auditslog.example/sink/seal"
)

// writerNames are the service and the replica that record names in its own events. Heartbeats stop while
// the program writes events, so those must have the same names, or record's would seem to have gone silent.
type writerNames struct {
	service, replica string
	heartbeats       bool
	warned           bool
}

// addTo returns an event with the names that it lacked. One that keeps its own seal cannot be changed.
func (w *writerNames) addTo(object []byte) []byte {
	if w.service == "" && w.replica == "" && !w.heartbeats {
		return object
	}
	if _, sealed := seal.Parse(object); !sealed {
		object = withField(withField(object, "service", w.service), "replicaId", w.replica)
	}
	if w.heartbeats && !w.warned {
		w.warnIfOther(object)
	}
	return object
}

func (w *writerNames) warnIfOther(object []byte) {
	e, err := trail.Parse(object)
	switch {
	case err != nil:
		return
	case e.Service != w.service || e.ReplicaID != w.replica:
		warnf("an event has other names than the heartbeats, so summary may find a silence: give --service %q --replica %q", e.Service, e.ReplicaID)
	case e.Time.IsZero():
		warnf("an event has no time, so summary may find a silence where the program was busy")
	default:
		return
	}
	w.warned = true
}

// withField adds a field at the end of an object, unless it has that field or the value is empty.
func withField(object []byte, name, value string) []byte {
	if e := (trail.Event{Raw: object}); value == "" || e.Field(name) != nil {
		return object
	}
	quoted, _ := json.Marshal(value) // a string always encodes
	return slices.Concat(bytes.TrimSuffix(object, []byte("}")), fmt.Appendf(nil, ",%q:%s}", name, quoted))
}
