package auditslog_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/big"
	"reflect"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

// A profile has each kind of field that can be changed in place, or be equal without being the same.
type profile struct {
	Role    shouted
	Tags    []string
	Limits  map[string]int
	Since   time.Time
	Members memberSet
	Hint    string `audit:"secret"`
	Hash    string `json:"-"`
	Deputy  *profile
}

// A memberSet shows its private content only through a method.
type memberSet struct{ names map[string]bool }

func (s memberSet) MarshalJSON() ([]byte, error) {
	return json.Marshal(strings.Join(slices.Sorted(maps.Keys(s.names)), "+"))
}

func drawProfile(t *rapid.T, depth int) *profile {
	// Most draws are 0, so that two profiles have much in common.
	pick := func(label string) int { return max(0, rapid.IntRange(-2, 2).Draw(t, label)) }
	p := &profile{
		Role:    []shouted{"viewer", "admin", "owner"}[pick("role")],
		Tags:    [][]string{{"a"}, nil, {}}[pick("tags")],
		Limits:  []map[string]int{{"rate": 1, "burst": pick("burst")}, nil, {}}[pick("limits")],
		Since:   fixedTime().Add(time.Duration(pick("since")) * time.Hour).In(time.FixedZone("", 3600*pick("zone"))),
		Members: memberSet{map[string]bool{fmt.Sprint("m", pick("member")): true}},
		Hint:    fmt.Sprint("hunter", pick("hint")),
		Hash:    fmt.Sprint("hunter", pick("hash")),
	}
	if depth > 0 && pick("deputy") == 0 {
		p.Deputy = drawProfile(t, depth-1)
	}
	return p
}

// scribble changes all that p holds, in place. With private set, that includes what only a method shows.
func (p *profile) scribble(private bool) {
	if p == nil {
		return
	}
	p.Deputy.scribble(private)
	clear(p.Tags)
	clear(p.Limits)
	if private {
		clear(p.Members.names)
	}
	*p = profile{Role: "later"}
}

// whole is the model of how p is written, and changesTo that of its side of a change.
func (p *profile) whole() map[string]any {
	if p == nil {
		return nil
	}
	return map[string]any{
		"Role": p.Role, "Tags": p.Tags, "Limits": p.Limits, "Since": p.Since, "Members": p.Members, "Hint": "[redacted]", "Deputy": p.Deputy.whole(),
	}
}

func (p *profile) changesTo(q *profile) map[string]any {
	if p == nil || q == nil {
		return p.whole()
	}
	side := p.whole()
	side["Hash"], side["Deputy"] = "[redacted]", p.Deputy.changesTo(q.Deputy)
	if len(p.Limits) > 0 && len(q.Limits) > 0 {
		side["Limits"] = map[string]int{"burst": p.Limits["burst"]}
	}
	bothHaveDeputies := p.Deputy != nil && q.Deputy != nil
	same := map[string]bool{
		"Role": p.Role == q.Role, "Tags": slices.Equal(p.Tags, q.Tags), "Limits": maps.Equal(p.Limits, q.Limits), "Since": p.Since.Equal(q.Since),
		"Members": maps.Equal(p.Members.names, q.Members.names), "Hint": p.Hint == q.Hint, "Hash": p.Hash == q.Hash,
		"Deputy": p.Deputy == q.Deputy || bothHaveDeputies && len(p.Deputy.changesTo(q.Deputy)) == 0,
	}
	maps.DeleteFunc(side, func(name string, _ any) bool { return same[name] })
	return side
}

func drawOptions(t *rapid.T) (opts auditslog.Options, replaces bool) {
	if replaces = rapid.Bool().Draw(t, "ReplaceValue"); replaces {
		opts.ReplaceValue = func(v any) (any, bool) {
			role, ok := v.(shouted)
			return string(role), ok
		}
	}
	return opts, replaces
}

func TestALineShowsValuesAsTheyWereAndOnlyRealChanges(t *testing.T) {
	t.Run("Changes", rapid.MakeCheck(func(t *rapid.T) {
		before, after := drawProfile(t, 2), drawProfile(t, 2)
		opts, replaces := drawOptions(t)
		want := must(json.Marshal(map[string]any{"before": before.changesTo(after), "after": after.changesTo(before)}))

		changes := auditslog.Changes(before, after)
		before.scribble(!replaces)
		after.scribble(!replaces)
		r := newRig(opts)
		auditslog.Log(background, r.Logger, actions.SettingsUpdate, auditslog.Success, changes)
		require.JSONEq(t, string(want), string(must(json.Marshal(r.only(t).Details))))
	}))

	t.Run("behind a queue", rapid.MakeCheck(func(t *rapid.T) {
		p, names := drawProfile(t, 2), []string{"a", "b"}
		opts, replaces := drawOptions(t)
		want := must(json.Marshal(map[string]any{"list": names, "object": p.whole()}))

		var queue []slog.Record
		var beside bytes.Buffer
		first, second := newRig(opts), newRig(opts)
		queued := queueing{second.handler, &queue}
		layouts := []slog.Handler{multi(first.handler, queued), opaque{multi(first.handler, queued)}, multi(first.handler, infoOnly{queued})}
		if !replaces {
			layouts = append(layouts, multi(first.handler, opaque{queued}))
		}
		logger := slog.New(layouts[rapid.IntRange(0, len(layouts)-1).Draw(t, "layout")])
		detail := object.Is(p)
		if rapid.Bool().Draw(t, "in a group") {
			detail = slog.Group("object", "p", p)
			want = must(json.Marshal(map[string]any{"list": names, "object": map[string]any{"p": p.whole()}}))
		}
		auditslog.Log(background, logger, everything, auditslog.Success, slog.GroupAttrs("", list.Is(names)), detail)
		p.scribble(true)
		clear(names)
		require.NoError(t, second.handler.Handle(background, queue[0]))
		for _, r := range []*rig{first, second} {
			require.JSONEq(t, string(want), string(must(json.Marshal(r.only(t).Details))))
		}
		require.NoError(t, jsonTo(&beside).Handle(background, queue[0]))
		require.NotContains(t, beside.String(), "later")
	}))

	t.Run("a wrapper changes nothing", rapid.MakeCheck(func(t *rapid.T) {
		p := drawProfile(t, 1)
		changes := auditslog.Changes(p, drawProfile(t, 1))
		details := []slog.Attr{rapid.SampledFrom([]slog.Attr{object.Is(p), object.Is(map[string]any{"u": changes}), slog.Group("object", changes)}).Draw(t, "detail")}
		names := rapid.SampledFrom([]int{2, 100}).Draw(t, "names")
		for i := range rapid.SampledFrom([]int{0, 3, 16, 20, 5000}).Draw(t, "undeclared") {
			details = append(details, slog.Int(fmt.Sprint("x", i%names), i))
		}
		// Each handler has its own ReplaceValue, or none.
		var direct, wrapped []*rig
		var handlers []slog.Handler
		for _, shown := range rapid.SliceOfN(rapid.SampledFrom([]string{"", "a", "b"}), 1, 3).Draw(t, "handlers") {
			var opts auditslog.Options
			if shown != "" {
				opts.ReplaceValue = func(v any) (any, bool) {
					_, ok := v.(shouted)
					return shown, ok
				}
			}
			direct, wrapped = append(direct, newRig(opts)), append(wrapped, newRig(opts))
			handlers = append(handlers, wrapped[len(wrapped)-1].handler)
		}
		if rapid.Bool().Draw(t, "one is hidden") && len(handlers) > 1 {
			handlers[0] = opaque{handlers[0]}
		}
		auditslog.Log(background, slog.New(multi(handlers...)), everything, auditslog.Success, details...)
		for i, r := range direct {
			auditslog.Log(background, r.Logger, everything, auditslog.Success, details...)
			require.Equal(t, r.audit.String(), wrapped[i].audit.String())
			require.Equal(t, r.handler.Stats(), wrapped[i].handler.Stats())
		}
	}))

	// Both sides come from one of the objects whose secrets depend on other members, with random strings changed.
	t.Run("a diff hides what the whole hides", rapid.MakeCheck(func(t *rapid.T) {
		value := regexp.MustCompile(`:\[?"[^"\\]*"`)
		for _, marked := range objects {
			var sides [2]map[string]any
			for i := range sides {
				source := value.ReplaceAllStringFunc(markedSecret.Replace(marked), func(s string) string {
					if rapid.Bool().Draw(t, "change") {
						return strings.TrimSuffix(s, `"`) + fmt.Sprint(i, `"`)
					}
					return s
				})
				require.NoError(t, json.Unmarshal([]byte(source), &sides[i]))
			}
			var out bytes.Buffer
			logger := slog.New(auditslog.NewHandler(nil, &out, nil))
			auditslog.Log(background, logger, actions.SettingsUpdate, auditslog.Success, actions.Before.Is(sides[0]), actions.After.Is(sides[1]))
			auditslog.Log(background, logger, actions.SettingsUpdate, auditslog.Success, auditslog.Changes(sides[0], sides[1]))
			var whole, diff struct{ Details any }
			lines := json.NewDecoder(&out)
			require.NoError(t, lines.Decode(&whole))
			require.NoError(t, lines.Decode(&diff))
			require.True(t, isPartOf(diff.Details, whole.Details), "%v\nis not part of\n%v", diff, whole)
		}
	}))
}

func isPartOf(part, whole any) bool {
	members, isObject := part.(map[string]any)
	all, wholeIsObject := whole.(map[string]any)
	if !isObject || !wholeIsObject {
		return reflect.DeepEqual(part, whole)
	}
	for name, member := range members {
		if !isPartOf(member, all[name]) {
			return false
		}
	}
	return true
}

type (
	// A price has several forms for one amount.
	price struct{ units, scale int64 }
	// A visitor shows only a part of itself.
	visitor struct {
		Name  string
		Seen  time.Time
		Roles []string
	}
	guardedMap struct {
		mu sync.Mutex
		m  map[int]int
	}
	// A lastFour and a storedCard show only the end of a secret.
	lastFour   string
	storedCard struct{ number string }
	deadline   struct{ at time.Time }
)

func (l lastFour) MarshalText() ([]byte, error)   { return []byte("ends in " + l[len(l)-4:]), nil }
func (c storedCard) MarshalText() ([]byte, error) { return lastFour(c.number).MarshalText() }
func (d deadline) LogValue() slog.Value           { return slog.TimeValue(d.at) }

func (p price) MarshalText() ([]byte, error) { return big.NewRat(p.units, p.scale).MarshalText() }
func (v visitor) LogValue() slog.Value       { return slog.GroupValue(slog.String("name", v.Name)) }

func TestWhatCountsAsAChange(t *testing.T) {
	type Password []byte
	type login struct {
		Password string    `json:"-"`
		Checked  time.Time `json:"-"`
		Check    func()    `json:"-"`
	}
	type optional struct {
		Tags []string `json:",omitzero"`
	}
	type twin struct {
		Note  string `json:"-"`
		Shown string `json:"Note"`
	}
	type locking struct {
		sync.RWMutex `json:"-"`
		Inner        guardedMap `json:"-"`
	}
	held := new(locking)
	held.Lock()
	defer held.Unlock()
	held.Inner.mu.Lock()
	defer held.Inner.mu.Unlock()
	const none = `{} {}`
	utc, paris := fixedTime(), fixedTime().In(time.FixedZone("CET", 3600))
	for _, c := range []struct {
		before, after any
		want          string
	}{
		{optional{}, optional{[]string{}}, none},
		{[]byte(nil), []byte{}, none},
		{Password(nil), Password{}, none},
		{&utc, paris, none},
		{slog.TimeValue(utc), slog.TimeValue(paris), none},
		{struct{ time.Time }{utc}, struct{ time.Time }{paris}, none},
		{map[dashed]int{"a": 1, "b": 2, "c": 3, "d": 4}, map[dashed]int{"d": 4, "c": 3, "b": 2, "a": 1}, none},
		{twin{"a", "x"}, twin{"b", "x"}, `{"v":{"_Note":"[redacted]"}} {"v":{"_Note":"[redacted]"}}`},
		{price{3, 2}, price{30, 20}, none},
		{held, new(locking), none},
		{deadline{utc}, deadline{paris}, none},
		{lastFour("aaaa1234"), lastFour("bbbb1234"), `{"v":"ends in 1234"} {"v":"ends in 1234"}`},
		{&storedCard{"aaaa1234"}, &storedCard{"bbbb1234"}, `{"v":"ends in 1234"} {"v":"ends in 1234"}`},
		{visitor{"al", utc, nil}, &visitor{"al", paris, []string{}}, none},
		{login{"a", utc, func() {}}, login{"a", paris, func() {}}, none},
		{"2026-01-01T00:00:00Z", "2026-01-01T01:00:00+01:00", `{"v":"2026-01-01T00:00:00Z"} {"v":"2026-01-01T01:00:00+01:00"}`},
		{nil, []string{}, `{"v":null} {"v":[]}`},
		{visitor{Name: "al"}, visitor{Name: "al", Roles: []string{"admin"}}, `{"v":{}} {"v":{}}`},
		{login{Password: "a"}, login{Password: "b"}, `{"v":{"Password":"[redacted]"}} {"v":{"Password":"[redacted]"}}`},
		{[]login{{Password: "a"}}, []login{{Password: "b"}}, `{"v":[{"Password":"[redacted]"}]} {"v":[{"Password":"[redacted]"}]}`},
		{nil, login{Password: "b"}, `{"v":null} {"v":{}}`},
		{[]optional{{[]string{"a"}}, {}}, []optional{{[]string{"a"}}}, `{"v":[{"Tags":["a"]},{}]} {"v":[{"Tags":["a"]}]}`},
	} {
		assert.Equal(t, c.want, changesOf(t, auditslog.Options{}, map[string]any{"v": c.before}, map[string]any{"v": c.after}), "%#v", c.before)
	}
}

func TestChangesKeepsToTheHandlersOptions(t *testing.T) {
	email := auditslog.StringKey("email", auditslog.Pseudonymous())
	key := []byte("key")
	opts := auditslog.Options{SecretPrefixes: []string{"acme_live_"}, SecretNames: []string{"ssn"}, PseudonymKey: key}
	got := changesOf(t, opts, nil, map[string]any{"blob": []byte("acme_live_12345"), "ssn": "1", "to": email.Is("erin@example.com")})
	assert.Equal(t, `null {"blob":"[redacted]","ssn":"[redacted]","to":{"email":"`+auditslog.Pseudonym(key, "erin@example.com")+`"}}`, got)
}

func TestChangesLeavesAloneWhatALockGuards(t *testing.T) {
	type service struct {
		N     int
		Cache *guardedMap
		Other *guardedMap `json:"-"`
	}
	shared := &guardedMap{m: map[int]int{}}
	var wg sync.WaitGroup
	wg.Go(func() {
		for i := range 1000 {
			shared.mu.Lock()
			shared.m[i] = i
			shared.mu.Unlock()
		}
	})
	assert.Equal(t, `{"N":1} {"N":2}`, changesOf(t, auditslog.Options{}, service{1, shared, shared}, service{2, shared, shared}))
	wg.Wait()
}

// A counter renders itself under its lock.
type counter struct {
	mu *sync.Mutex
	n  int
}

func (c *counter) LogValue() slog.Value {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slog.IntValue(c.n)
}

// This test needs the race detector.
func TestAValueThatRendersItselfIsReadOnlyByItsMethod(t *testing.T) {
	mu := new(sync.Mutex)
	alone, inStruct, inSlice := &counter{mu: mu}, &struct{ C counter }{counter{mu: mu}}, []counter{{mu: mu}}
	var wg sync.WaitGroup
	for i, c := range []*counter{alone, &inStruct.C, &inSlice[0]} {
		wg.Go(func() {
			for range 1000 {
				mu.Lock()
				c.n++
				mu.Unlock()
			}
		})
		v, r := []any{alone, inStruct, inSlice}[i], newRig(auditslog.Options{})
		for range 100 {
			auditslog.Log(background, slog.New(multi(r.handler)), everything, auditslog.Success, object.Is(v))
			auditslog.Changes(nil, v)
		}
		assert.Empty(t, r.errs)
	}
	wg.Wait()
}

func TestLogDoesNotReadWhatReplaceValueTakes(t *testing.T) {
	type session struct{ Cache counting }
	var reads int
	r := newRig(auditslog.Options{ReplaceValue: func(v any) (any, bool) {
		_, ok := v.(*session)
		return "s-1", ok
	}})
	for _, h := range []slog.Handler{multi(r.handler), multi(jsonTo(io.Discard), r.handler), dropping(r.handler)} {
		auditslog.Log(background, slog.New(h), everything, auditslog.Success, object.Is(&session{counting{&reads}}))
	}
	assert.Equal(t, 3, strings.Count(r.audit.String(), `"s-1"`))
	assert.Zero(t, reads)
}

func TestALongChainDoesNotOverflowTheStack(t *testing.T) {
	defer debug.SetMaxStack(debug.SetMaxStack(32 << 20))
	type link struct{ Next *link }
	var a, b *link
	for range 300_000 {
		a, b = &link{a}, &link{b}
	}
	r := newRig(auditslog.Options{})
	auditslog.Log(background, slog.New(multi(r.handler)), everything, auditslog.Success, object.Is(a))
	auditslog.Log(background, r.Logger, actions.SettingsUpdate, auditslog.Success, auditslog.Changes(a, b))
	assert.Equal(t, 2, strings.Count(r.audit.String(), `"truncated":true`))
}

func TestASnapshotOfAHugeValueIsBounded(t *testing.T) {
	var reads int
	for _, v := range []any{fanning{&reads}, slices.Repeat([]counting{{&reads}}, 200_000), make([]struct{}, 1<<30)} {
		reads = 0
		r := newRig(auditslog.Options{})
		auditslog.Log(background, slog.New(multi(r.handler)), everything, auditslog.Success, object.Is(v), last.Is("kept"))
		assert.True(t, r.only(t).Truncated)
		assert.Equal(t, `"kept"`, string(r.only(t).Details["last"]))
		assert.Less(t, reads, 50_000)
		assert.Less(t, testing.AllocsPerRun(1, func() {
			auditslog.Log(background, slog.New(multi(r.handler)), everything, auditslog.Success, object.Is(v))
		}), 200_000.0)
	}

	huge := map[int]int{}
	for i := range 250_000 {
		huge[i] = i
	}
	assert.Equal(t, `{"n":1} {"n":2}`, changesOf(t, auditslog.Options{}, map[string]any{"m": huge, "n": 1}, map[string]any{"m": maps.Clone(huge), "n": 2}))
}

type (
	Recovery struct{ Question, Answer string }
	account  struct {
		Name     string `json:"name"`
		Hint     string `json:"hint" audit:"secret"`
		Diabetic bool   `audit:"secret"`
		Codes    []int  `audit:"secret"`
		Recovery `audit:"secret"`
	}
	marshallingAccount account
	loggingAccount     account
	textAccount        account
	accountError       struct{ Of *account }
	accounts           []account
	maybe[T any]       struct{ V T }
	lockedAccount      struct {
		sync.Mutex
		Of account
	}
	hinted struct {
		Hint string `audit:"secret"`
	}
)

func (a textAccount) MarshalText() ([]byte, error)    { return []byte(a.Hint), nil }
func (h hinted) MarshalText() ([]byte, error)         { return []byte(h.Hint), nil }
func (l *lockedAccount) MarshalJSON() ([]byte, error) { return json.Marshal(l.Of) }
func (e accountError) Error() string                  { return "bad " + e.Of.Hint }
func (l accounts) MarshalJSON() ([]byte, error)       { return json.Marshal([]account(l)) }
func (m maybe[T]) MarshalJSON() ([]byte, error)       { return json.Marshal(m.V) }

func (a *marshallingAccount) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string]string{"name": a.Name, "hint": a.Hint})
}

func (a loggingAccount) LogValue() slog.Value {
	return slog.GroupValue(slog.String("name", a.Name), slog.String("hint", a.Hint))
}

func TestATaggedFieldIsHiddenEverywhere(t *testing.T) {
	a := account{"al", "hunter2", true, []int{7}, Recovery{"hunter2", "hunter2"}}
	const all = `{"name":"al","hint":"[redacted]","Diabetic":"[redacted]","Codes":"[redacted]","Recovery":"[redacted]"}`
	for _, c := range []struct {
		value any
		want  string
	}{
		{a, all}, {&a, all}, {struct{ account }{a}, all}, {map[string][]account{"a": {a}}, `{"a":[` + all + `]}`},
		{marshallingAccount(a), all}, {new(marshallingAccount(a)), all}, {textAccount(a), all}, {accountError{&a}, `{"Of":` + all + `}`},
		{maybe[accounts]{accounts{a}}, `{"V":[` + all + `]}`}, {maybe[map[string]any]{map[string]any{"hint": "[redacted]"}}, `{"hint":"[redacted]"}`},
		{map[string]any{"a": a, "b": map[hinted]int{{"hunter2"}: 1}}, `{"a":` + all + `,"b":{"[struct]":1}}`},
		{loggingAccount(a), `{"name":"al","hint":"[redacted]"}`},
	} {
		got, _ := written(t, c.value)
		assert.Equal(t, c.want, got)
		assert.Equal(t, "null "+c.want, changesOf(t, auditslog.Options{}, nil, c.value))

		r := newRig(auditslog.Options{})
		var beside bytes.Buffer
		r.Info("", "audit", true, "account", c.value)
		r.With("account", c.value).Warn("", "audit", true)
		r.Warn("", everything.Attr(auditslog.Success), object.Is(c.value))
		assert.Empty(t, r.ordinary.String(), "the wrapped handler gets no event")
		auditslog.Log(background, slog.New(multi(jsonTo(&beside), r.handler)), everything, auditslog.Success, object.Is(c.value))
		assert.Equal(t, 4, strings.Count(r.audit.String(), c.want))
		assert.Contains(t, beside.String(), `"hint":"[redacted]"`)
		assert.NotContains(t, beside.String(), "hunter2")
	}

	got, _ := written(t, &lockedAccount{Of: a})
	assert.JSONEq(t, `{"value":"[redacted]"}`, got, "its fields are not read without its lock")
}
