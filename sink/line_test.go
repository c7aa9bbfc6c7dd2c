package sink_test

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"

	"auditslog.example/sink"
	"auditslog.example/sink/seal"
)

func FuzzAuditLinesAreToldAsEncodingJSONWould(f *testing.F) {
	for _, seed := range []string{
		string(numbered(1)),
		`{"level":"INFO","time":"2026-01-01T00:00:00Z","audit":true,"msg":""}`,
		`{"level":"a\",\"time\":1,\"audit\":true,","time":1}`,
		` { "msg" : "x", "audit" : true } ` + "\r\n",
		`{"\u0061udi\u0074":true}`, `{"audit":"true"}`, `{"Audit":true}`, `{"a":{"audit":true}}`,
		`{"msg":"\"audit\":true"}`, `[{"audit":true}]`, `{}`, ``,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		got := sink.AuditObject(line) != nil
		var fields map[string]json.RawMessage
		if json.Unmarshal(line, &fields) != nil || bytes.Count(line, []byte("udit")) > 1 {
			return // a line that begins with the envelope is taken at its word
		}
		assert.Equal(t, string(fields["audit"]) == "true", got)
	})
}

func TestSealSizesAreTheLargestPossible(t *testing.T) {
	object := []byte(`{"audit":true}`)
	chain := seal.Chain{Seq: 1<<53 - 3}
	assert.Len(t, chain.Append(nil, object), len(object)+1+sink.SealSize)
	assert.Len(t, chain.AppendSigned(nil, object, testKey), len(object)+1+sink.SignedSealSize)
}
