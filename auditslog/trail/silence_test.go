package trail

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const minuteMs = 60_000

// linesOf reads a script such as "shop/a 0( 10h 20)": a writer, and the minutes of its start, a heartbeat and its stop.
// A ! is a start after a crash, a c a checkpoint, and an e a tenant's event.
func linesOf(scripts ...string) (lines []string) {
	members := map[rune]string{
		'(': `"audit.start"`, ')': `"audit.stop"`, 'h': `"audit.heartbeat"`, 'c': `"audit.checkpoint"`,
		'!': `"audit.start","details":{"previous":"unclean"}`, 'e': `"auth.login","workspaceId":"acme"`,
	}
	for _, script := range scripts {
		words := strings.Fields(script)
		service, replica, _ := strings.Cut(words[0], "/")
		for _, word := range words[1:] {
			last := len(word) - 1
			lines = append(lines, fmt.Sprintf(`{"time":%d,"audit":true,"action":%s,"service":%q,"replicaId":%q}`,
				at(number(word[:last])*minuteMs).UnixMilli(), members[rune(word[last])], service, replica))
		}
	}
	return lines
}

// describe gives silences in minutes. One that lasts to the end has a +.
func describe(silences []Silence) string {
	var all []string
	for _, s := range silences {
		from := ""
		if !s.From.IsZero() {
			from = fmt.Sprint(s.From.Sub(epoch).Minutes())
		}
		all = append(all, fmt.Sprintf("%s/%s %s-%v%s", s.Service, s.ReplicaID, from, s.To.Sub(epoch).Minutes(), map[bool]string{true: "+"}[s.Ongoing]))
	}
	return strings.Join(all, ", ")
}

func TestSilences(t *testing.T) {
	const quiet = "shop/q 0( 30h 60h 90h"
	for name, c := range map[string]struct {
		scripts     []string
		since       int
		query, want string
	}{
		"quiet":                         {scripts: []string{quiet}},
		"killed":                        {scripts: []string{quiet, "shop/k 0( 20e"}, want: "shop/k 20-100+"},
		"a hole":                        {scripts: []string{"shop/a 0( 29h 60! 90h"}, want: "shop/a 29-60"},
		"replaced":                      {scripts: []string{"shop/a 0( 20) 20c", "shop/b 25( 50h 80h"}},
		"restarted much later":          {scripts: []string{quiet, "shop/a 0( 5) 80("}},
		"restarted, and then killed":    {scripts: []string{quiet, "shop/a 0( 5) 6("}, want: "shop/a 6-100+"},
		"all have stopped":              {scripts: []string{"shop/a 0( 10)", "shop/b 0( 20)", "mail/a 0( 30h 60h 90h"}, want: "shop/ 20-100+"},
		"all were stopped for a while":  {scripts: []string{"shop/a 0( 10)", "shop/b 80("}, want: "shop/ 10-80"},
		"no names":                      {scripts: []string{"/ 0e 20e"}, want: "/ 20-100+"},
		"no event":                      {want: "/ -100+"},
		"no event in the period":        {scripts: []string{"shop/a 0( 5h"}, since: 10, want: "/ 10-100+"},
		"silent as the period begins":   {scripts: []string{quiet, "shop/a 0( 5h 80h"}, since: 10, want: "shop/a 5-80"},
		"crashed before the period":     {scripts: []string{quiet, "shop/a 0( 80!"}, since: 10, want: "shop/a 0-80"},
		"restarted on stdout":           {scripts: []string{quiet, "shop/a 0( 80(", "shop/b 1( 81(", "shop/c 2) 82(", "shop/new 83("}, since: 10, want: "shop/a 0-80, shop/b 1-81"},
		"stopped before the period":     {scripts: []string{"shop/a 0( 5)", "shop/b 80("}, since: 10, want: "shop/ 5-80"},
		"the trail begins later":        {scripts: []string{"shop/a 80h"}, since: 10},
		"filters hide no heartbeat":     {scripts: []string{quiet, "shop/q 1e"}, query: "action=auth&workspace=acme&not-action=audit&not-text=q"},
		"filters hide no silence":       {scripts: []string{quiet, "shop/k 0("}, query: "subject=u-7", want: "shop/k 0-100+"},
		"one service":                   {scripts: []string{quiet, "mail/k 0("}, query: "service=shop"},
		"all replicas but one":          {scripts: []string{quiet, "shop/k 0("}, query: "not-replica=k"},
		"writers that are named absent": {scripts: []string{quiet}, query: "service=shop&service=mail&replica=q&replica=z", want: "mail/ -100+, /z -100+"},
	} {
		params, err := url.ParseQuery(c.query)
		require.NoError(t, err)
		f, err := ParseFilter(params, epoch)
		require.NoError(t, err)
		f.Until = at(100 * minuteMs)
		if c.since > 0 {
			f.Since = at(c.since * minuteMs)
		}
		files, err := Open(nil, &Options{Stdin: bytes.NewReader(text(linesOf(c.scripts...))), KeepPipes: true})
		require.NoError(t, err)
		found, err := Silences(t.Context(), files, f, 30*time.Minute)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, describe(found), name)
	}
}

func TestAReplicasSilencesAreTheLongWaitsAfterItsLinesInAnyOrder(t *testing.T) {
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		longest, minutes := 1+r.IntN(30), r.Perm(100)[:1+r.IntN(12)]
		slices.Sort(minutes)
		script, want := "shop/a", []Silence(nil)
		for i, minute := range minutes {
			kind, next := "(he)"[r.IntN(4)], append(minutes, 100)[i+1]
			script += fmt.Sprintf(" %d%c", minute, kind)
			if next-minute > longest { // after a stop, it is the service that is silent
				replica := map[bool]string{true: "a"}[kind != ')']
				want = append(want, Silence{Service: "shop", ReplicaID: replica, From: at(minute * minuteMs), To: at(next * minuteMs), Ongoing: next == 100})
			}
		}
		lines := linesOf(script)
		r.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		files := open(t, write(t, t.TempDir(), "audit.log", lines...))
		found, err := Silences(t.Context(), files.Files, Filter{Until: at(100 * minuteMs)}, time.Duration(longest)*time.Minute)
		require.NoError(t, err)
		require.Equal(t, describe(want), describe(found), "%s, at most %d", script, longest)
	}
}

func TestThePeriodOfSilencesEndsNowAtTheLatest(t *testing.T) {
	now := time.Now()
	event := func(t time.Time) string { return fmt.Sprintf(`{"time":%d,"audit":true}`, t.UnixMilli()) }
	files := open(t, write(t, t.TempDir(), "audit.log", event(now.Add(-time.Hour)), event(now.Add(48*time.Hour)), `{"audit":true}`))
	for _, until := range []time.Time{{}, now.Add(72 * time.Hour)} {
		found, err := Silences(t.Context(), files.Files, Filter{Until: until}, time.Minute)
		require.NoError(t, err)
		require.Len(t, found, 1)
		assert.WithinRange(t, found[0].To, now, time.Now())
	}
}

func TestSilencesRefusesWhatItCannotAnswer(t *testing.T) {
	files := open(t, write(t, t.TempDir(), "audit.log", series("r", 0, 10, maxSilences+2)...))
	for want, c := range map[string]struct {
		scope   string
		longest time.Duration
	}{"all workspaces": {"acme", time.Hour}, "more than 0": {}, "too short": {"", time.Millisecond}} {
		found, err := Silences(t.Context(), files.Files, Filter{Scope: c.scope}, c.longest)
		assert.ErrorContains(t, cmp.Or(err, fmt.Errorf("found %d", len(found))), want)
	}
}
