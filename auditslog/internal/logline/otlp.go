package logline

import (
	"bytes"
	"fmt"

	"auditslog.example/auditslog/internal/jsonscan"
)

// plainOTLP rewrites a log record's body and attributes, in which OTLP tags each value with its type, as plain JSON.
func plainOTLP(record []byte) []byte {
	b := fmt.Appendf(nil, `{"body":%s,"attributes":%s`, plainValue(jsonscan.Member(record, "body")), plainObject(jsonscan.Member(record, "attributes")))
	if time := jsonscan.Member(record, "timeUnixNano"); time != nil {
		b = fmt.Appendf(b, `,"timeUnixNano":%s`, time)
	}
	return append(b, '}')
}

func plainValue(tagged []byte) []byte {
	for kind, value := range jsonscan.Members(tagged) {
		switch string(kind) {
		case "stringValue", "boolValue", "doubleValue", "bytesValue":
			return value
		case "intValue": // in quotes, as a rule
			if digits := bytes.Trim(value, `"`); jsonscan.Value(digits, 0, 0) == len(digits) {
				return digits
			}
		case "kvlistValue":
			return plainObject(jsonscan.Member(value, "values"))
		case "arrayValue":
			var elements [][]byte
			for element := range jsonscan.Elements(jsonscan.Member(value, "values")) {
				elements = append(elements, plainValue(element))
			}
			return commaSeparated("[%s]", elements)
		}
	}
	return []byte("null")
}

func plainObject(pairs []byte) []byte {
	var members [][]byte
	for pair := range jsonscan.Elements(pairs) {
		if key := jsonscan.Member(pair, "key"); len(key) > 0 && key[0] == '"' {
			members = append(members, fmt.Appendf(nil, "%s:%s", key, plainValue(jsonscan.Member(pair, "value"))))
		}
	}
	return commaSeparated("{%s}", members)
}
