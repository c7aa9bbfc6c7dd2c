package logline

import (
	"strings"
)

// A store says how one log store's records hold a line. A path is names joined by dots. It passes through arrays.
type store struct {
	name string
	// keys identify a record: it has them all. "a|b" is either, and "a=v" must have that value.
	keys []string
	// line has the paths at which the line may be, as a string or parsed, in order of preference.
	line []string
	// lists has the paths at which a larger document holds the records. They may also stand alone, or be rows of CSV.
	lists []string
	// listedOnly says that an ordinary log could have the same keys, so a record counts only in one of lists.
	listedOnly bool
	// moved maps a field that the store takes out of a parsed line to the key under which it puts it.
	moved [][2]string
	// plain, if set, turns a record's own encoding of values into JSON's.
	plain func(record []byte) []byte
}

// These stand for a list where something other than a JSON document holds the records.
const (
	inTable  = "(table)"  // under a header that names the columns
	inFluent = "(fluent)" // after the time and tag of Fluentd or Fluent Bit
)

var words = strings.Fields

// Loki's records are arrays, with these columns.
var lokiLists, lokiColumns = words("data.result.values streams.values"), words("timestamp line")

var stores = []store{
	{name: "CloudWatch", keys: words("message ingestionTime|logStreamName|eventId"), line: words("message"), lists: words("events")},
	{name: "CloudWatch", keys: words("message timestamp"), line: words("message"), lists: words("events logEvents " + inTable), listedOnly: true},
	{name: "CloudWatch", keys: words("field=@message value"), line: words("value"), lists: words("results")},
	{name: "CloudWatch", keys: words("@message"), line: words("@message")},
	{
		name: "Google Cloud Logging", keys: words("jsonPayload|textPayload insertId|logName"), lists: words("entries"),
		line:  words("textPayload jsonPayload jsonPayload.message jsonPayload.log jsonPayload.MESSAGE"),
		moved: [][2]string{{"time", "timestamp"}, {"severity", "severity"}},
	},
	{
		name: "Azure Monitor", keys: words("LogMessage|LogEntry|Log_s|Log|ResultDescription|SyslogMessage|RawData TimeGenerated|TableName|ContainerId"),
		line: words("LogMessage LogEntry Log_s Log ResultDescription SyslogMessage RawData"), lists: words("records"),
	},
	{ // diagnostic settings, to a storage account or an event hub
		name: "Azure Monitor", keys: words("resourceId category operationName|time level|resultDescription|properties"), lists: words("records"),
		line: words("resultDescription properties.Log properties.log properties.LogMessage"),
	},
	{
		name: "Loki", keys: words("line timestamp"), line: words("line"),
		lists: lokiLists,
	},
	{name: "Loki", keys: words("Line tsNs|labels|Time"), line: words("Line"), lists: words(inTable), listedOnly: true},
	{
		name: "Elasticsearch", keys: words("_source|fields _index|_id"),
		line:  words("_source _source.message _source.log _source.event.original _source.body _source.body.text _source.Body fields.message fields.log"),
		lists: words("hits.hits responses.hits.hits response.hits.hits rawResponse.hits.hits docs"),
	},
	{ // a _source alone, as Beats and Logstash write it
		name: "Elasticsearch", keys: words("@timestamp message @version|@metadata|agent"), line: words("message"),
	},
	{name: "Elasticsearch", keys: words("@timestamp message|log"), line: words("message log"), lists: words(inTable), listedOnly: true},
	{ // archives
		name: "Datadog", keys: words("_id date attributes|message"), line: words("attributes message"),
		moved: [][2]string{{"msg", "message"}, {"time", "date"}},
	},
	{
		name: "Datadog", keys: words("type=log id attributes"), line: words("attributes.attributes attributes.message"), lists: words("data"),
		moved: [][2]string{{"msg", "attributes.message"}, {"time", "attributes.timestamp"}},
	},
	{
		name: "Datadog", keys: words("id content"), line: words("content.attributes content.message"), lists: words("logs"), listedOnly: true,
		moved: [][2]string{{"msg", "content.message"}, {"time", "content.timestamp"}},
	},
	{name: "Datadog", keys: words("Date Content|Message"), line: words("Content Message"), lists: words(inTable), listedOnly: true},
	{name: "Splunk", keys: words("result preview|offset|lastrow"), line: words("result._raw")},
	{name: "Splunk", keys: words("_raw"), line: words("_raw"), lists: words("results")},
	{name: "Splunk", keys: words("event sourcetype|index"), line: words("event event.line")}, // the HTTP Event Collector
	{name: "Vector", keys: words("source_type message"), line: words("message")},
	{
		name: "Fluent Bit", keys: words("log|log_processed date|@timestamp|kubernetes|container_id|container_name|ecs_cluster"),
		line: words("log_processed log"),
	},
	{name: "Fluent Bit", keys: words("message stream logtag|_p"), line: words("message")},
	{name: "Fluentd", keys: words("log|message"), line: words("log message"), lists: words(inFluent), listedOnly: true},
	{
		name: "OTLP", keys: words("timeUnixNano|observedTimeUnixNano|severityNumber body|attributes"), line: words("body attributes"),
		lists: words("resourceLogs.scopeLogs.logRecords"), plain: plainOTLP,
		moved: [][2]string{{"time", "timeUnixNano"}, {"msg", "body"}},
	},
}

// tables maps the path of a list of rows to that of the list that names their columns, in Azure Monitor's and
// Splunk's answers to a query.
var tables = map[string]string{"tables.rows": "tables.columns", "rows": "fields"}

// A listRole says what the stores have at a path of a document.
type listRole uint8

const (
	aboveList listRole = iota + 1
	recordList
	columnList
)

var listRoles = func() map[string]listRole {
	roles := map[string]listRole{}
	add := func(path string, role listRole) {
		roles[path] = role
		for i := range path {
			if path[i] == '.' && roles[path[:i]] == 0 {
				roles[path[:i]] = aboveList
			}
		}
	}
	for rows, columns := range tables {
		add(rows, recordList)
		add(columns, columnList)
	}
	for _, s := range stores {
		for _, list := range s.lists {
			add(list, recordList)
		}
	}
	return roles
}()
