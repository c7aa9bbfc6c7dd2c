package logline

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// between reads text that lies between two events, and returns the events that it adds.
func between(t *testing.T, text string) (events, damage []string) {
	t.Helper()
	events, damage = read(t, strings.NewReader(event(0)+"\n"+text+"\n"+event(9)+"\n"), Scan{})
	require.GreaterOrEqual(t, len(events), 2)
	require.Equal(t, []string{event(0), event(9)}, []string{events[0], events[len(events)-1]})
	return events[1 : len(events)-1], damage
}

func TestSyslogDialectsHoldEventsAndArrays(t *testing.T) {
	two := []string{event(1), event(2)}
	for name, p := range map[string]string{
		"journalctl short-full": "Sat 2025-12-20 09:20:00 CET host app.service[1]: ",
		"journalctl short-unix": "1766222400.123456 host app[1]: ",
		"BusyBox":               "Dec 20 09:20:00 host local0.info app[1]: ",
		"OpenWrt":               "Sat Dec 20 09:20:00 2025 daemon.info app[1]: ",
		"FreeBSD":               "Dec 20 09:20:00 <user.notice> host app[1]: ",
		"grep of syslog":        "/var/log/syslog:Dec 20 09:20:00 host app[1]: ",
	} {
		t.Run(name, func(t *testing.T) {
			for _, text := range []string{prefix(p)(two), p + array(two)} {
				events, damage := between(t, text)
				require.Equal(t, two, events)
				require.Empty(t, damage)
			}
			events, _ := between(t, p+"body: "+event(1))
			require.Empty(t, events)
		})
	}
}

func TestWhatCannotBeReadIsNeitherSilentNorAnEvent(t *testing.T) {
	two := []string{event(1), event(2)}
	for name, c := range map[string]struct {
		text string
		line int
		why  error
	}{
		"fused to a line torn before a value": {`{"level":30,"time":` + event(1), 2, errCutShort},
		"array with other values":             {`[null,` + event(1) + `]`, 2, errPrefix},
		"array in a message":                  {"request body: " + array(two), 2, errPrefix},
		"pretty object in a message":          {"request body: " + indent(`{"items":`+array(two)+`}`, "  "), 2, errPrefix},
		"pretty array in a message":           {"request body: " + indent(array(two), "  "), 2, errPrefix},
		"pretty with prefixes":                {prefix("api-1  | ")(strings.Split(indent(event(1), "  "), "\n")), 5, errSpread},
		"UTF-16 appended":                     {wide(binary.LittleEndian, "\ufeff")(two[:1]), 2, errWide},
		"UTF-16 appended, unmarked":           {wide(binary.LittleEndian, "")(two[:1]), 2, errWide},
	} {
		t.Run(name, func(t *testing.T) {
			events, damage := between(t, c.text)
			require.Empty(t, events)
			require.Equal(t, []string{fmt.Sprintf("%d: %v", c.line, c.why)}, damage)
		})
	}
}

func TestMessageThatOpensAValueHidesNoEvent(t *testing.T) {
	for _, message := range []string{"config: {", "routes: [", "config: {\n  \"a\": [1,", "routes: [\n  1,"} {
		events, damage := between(t, message+"\n"+event(1))
		require.Equal(t, []string{event(1)}, events)
		require.Empty(t, damage)
	}
}
