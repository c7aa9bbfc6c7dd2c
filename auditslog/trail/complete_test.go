package trail

import (
	"encoding/csv"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// completePath has the emitter's lines with impersonators, several targets, others and missing.
const completePath = "../../testdata/lines/complete.jsonl"

func completeLines(t *testing.T) []string {
	text, err := os.ReadFile(completePath)
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

func TestSearchFindsEveryoneAndEverythingThatALineNames(t *testing.T) {
	lines := completeLines(t)
	files, err := Open([]string{completePath}, nil)
	require.NoError(t, err)
	for _, c := range []struct {
		filter Filter
		want   []int
	}{
		{Filter{Subjects: []string{"support-3"}}, []int{0, 1, 3, 6, 8}},
		{Filter{Subjects: []string{"sam@example.com"}}, []int{0, 1, 3, 6, 8}},
		{Filter{Subjects: []string{"u-7"}, Actions: []string{"user"}}, []int{1}},
		{Filter{Subjects: []string{"mallory"}}, nil},
		{Filter{Details: []Detail{{"impersonator.id", "mallory"}}}, []int{4}},
		{Filter{Details: []Detail{{"missing", "x"}, {"missing", "target"}, {"impersonator.id", "support-3"}}}, []int{4}},
		{Filter{Targets: []string{"u-2"}}, []int{1}},
		{Filter{Targets: []string{"user:a:b"}}, []int{1}},
		{Filter{Targets: []string{"t-2"}}, []int{3}},
		{Filter{Targets: []string{"f-2"}}, []int{8}},
		{Filter{Targets: []string{"file:f-3", "file:u-2"}}, []int{8}},
		{Filter{Details: []Detail{{"documentId", "d-3"}}}, []int{7}},
	} {
		var want, got []string
		for _, i := range c.want {
			want = append(want, lines[i])
		}
		for e, err := range files.Search(t.Context(), Query{Filter: c.filter}) {
			require.NoError(t, err)
			got = append(got, string(e.Raw))
		}
		require.Equal(t, want, got, "%+v", c.filter)
	}

	sorted := mustParse(t, `{"audit":true,"impersonator":{"id":"s"},"level":30,"msg":"m","time":1766222400123}`)
	require.Equal(t, "s", sorted.Impersonator.ID, "a collector may sort the keys")
	require.Equal(t, []Target{{"file", "f-2"}, {"file", "f-3"}}, mustParse(t, lines[8]).Targets())
}

func TestSummaryRanksImpersonatorsAndTellsCoalescedCallsApart(t *testing.T) {
	files, err := Open([]string{completePath}, nil)
	require.NoError(t, err)
	s, err := files.Summary(t.Context(), Filter{})
	require.NoError(t, err)
	require.Equal(t, []Rank{{Name: "support-3", Type: "oidc", Label: "sam@example.com", Outcomes: Outcomes{Total: 6, Success: 5}}}, s.Impersonators)
	once := Outcomes{Total: 1, Success: 1}
	require.Equal(t, []ToolUse{
		{Name: "clam", Outcomes: once, DurationMs: &Percentiles{P50: 5, P95: 5, P99: 5, Max: 5}}, {Name: "yara", Outcomes: once},
	}, s.Tools)
}

func TestCSVGainsColumnsOnlyAtTheEnd(t *testing.T) {
	rows, err := csv.NewReader(strings.NewReader(exported(t, "csv", completeLines(t)...))).ReadAll()
	require.NoError(t, err)
	require.Equal(t, "\ufefftime,action,outcome,severity,subjectType,subjectId,subjectLabel,workspaceId,targetType,targetId,requestId,ip,"+
		"userAgent,deviceId,traceId,service,replicaId,id,count,details,msg", strings.Join(rows[0][:21], ","))
	require.Equal(t, []string{"oidc", "support-3", "sam@example.com", `["u-1","u-2","a:b"]`, "", "", ""}, rows[2][21:])
	require.Equal(t, make([]string, 7), rows[5][21:])
	require.Contains(t, rows[8][25], `"documentId":"d-3"`)
	require.Equal(t, `["target"]`, rows[9][26])
}

func TestSIEMFormatsNameEveryone(t *testing.T) {
	lines := completeLines(t)
	expectFields(t, exported(t, "ecs", lines[1]), map[string]string{
		"user.id": `"support-3"`, "user.effective": `{"id":"u-7","name":"dana@example.com"}`, "auditslog.impersonator.type": `"oidc"`,
		"related.user": `["support-3","sam@example.com","u-7","dana@example.com","u-1","u-2","a:b"]`, "auditslog.target_ids": `["u-1","u-2","a:b"]`,
	})
	expectFields(t, exported(t, "ecs", lines[4]), map[string]string{"user.id": `"u-7"`, "related.user": `["u-7","dana@example.com"]`, "auditslog.others": "", "auditslog.missing": ""})
	expectFields(t, exported(t, "ocsf", lines[0]), map[string]string{"user.uid": `"u-7"`, "actor.user.uid": `"support-3"`})
	others := string(mustParse(t, lines[8]).Field("others"))
	expectFields(t, exported(t, "ecs", lines[8]), map[string]string{"auditslog.others": others, "auditslog.missing": `["target"]`})
	expectFields(t, exported(t, "ocsf", lines[8]), map[string]string{
		"actor.user.uid": `"u-7"`, "unmapped.impersonator.id": `"support-3"`, "unmapped.others": others, "unmapped.missing": `["target"]`,
		"resources": `[{"uid":"f-2","type":"file"},{"uid":"f-3","type":"file"}]`,
	})
}
