package jsonscan

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// FuzzValue holds the scanner to encoding/json: in what is valid, what is only cut short, and what text says.
func FuzzValue(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-2.5e+3,true,false,null,{"b":"c"}],"":{}}`, ` [ ] `, `"\u00e9\ud83d\ude00\ud83d\u0041\/\b\f\n\r\t"`, "\"\xff\xc3\\n\"",
		`01`, `1.`, `-`, `1e`, `{"a":1,}`, `[1 2]`, `"\x"`, `"\u12g4"`, "\"a long string\twith a tab\"", `{"a" 1}`, `tru`, `{"a":"eight by!\"`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		start := Space(b, 0)
		end := Value(b, start, 0)
		if end == TooDeep {
			return
		}
		require.Equal(t, json.Valid(b), end >= 0 && Space(b, end) == len(b))
		decoder := json.NewDecoder(bytes.NewReader(b))
		decoder.UseNumber()
		if end < 0 {
			err := decoder.Decode(new(json.RawMessage))
			require.Equal(t, errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF), ^end == len(b), "cut short")
			return
		}
		var want any
		require.NoError(t, decoder.Decode(&want))
		require.Equal(t, want, build(b[start:end]))
	})
}

func build(v []byte) any {
	switch v[0] {
	case '{':
		object := map[string]any{}
		for name, value := range Members(v) {
			object[string(name)] = build(value)
		}
		return object
	case '[':
		array := []any{}
		for element := range Elements(v) {
			array = append(array, build(element))
		}
		return array
	case '"':
		return string(Text(v))
	case 'n':
		return nil
	case 't', 'f':
		return v[0] == 't'
	}
	return json.Number(Text(v))
}

func TestDepthIsLimited(t *testing.T) {
	nested := func(depth int) []byte { return []byte(strings.Repeat("[", depth) + strings.Repeat("]", depth)) }
	require.Equal(t, 2*MaxDepth, Value(nested(MaxDepth), 0, 0))
	require.Equal(t, TooDeep, Value(nested(MaxDepth+1), 0, 0))
}

func TestScalarsAreValuesAndNotNames(t *testing.T) {
	var got []string
	for s := range Scalars([]byte(`{"a" : "x\n", "b":[1,null,{"c":true}],"d":""}`)) {
		got = append(got, string(s))
	}
	require.Equal(t, []string{"x\n", "1", "true", ""}, got)
}
