package browser

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestEventTextIsAlwaysText(t *testing.T) {
	const markup = `"><img src=x onerror=alert(1)></select><script>alert(2)</script>&amp;#?&view=x`
	quoted, err := json.Marshal(markup)
	require.NoError(t, err)
	line := strings.ReplaceAll(`{"time":1772366400000,"audit":true,"action":@,"outcome":"denied","requestId":@,"subject":{"type":@,"id":@,"label":@},`+
		`"workspaceId":@,"details":{"toolName":@,"policies":[@],"before":{@:@},"after":{@:1}},"msg":@,"target":{"type":@,"id":@},`+
		`"ip":@,"userAgent":@,"service":@,"count":20}`+"\n"+
		`{"time":1772366399000,"audit":true,"action":"audit.gap","outcome":@,"severity":@,"details":{"lost":1},"service":@}`+"\n", "@", string(quoted))
	b, _ := signedIn(t, newFile(t, line))
	onlyText := func(atLeast int) {
		t.Helper()
		assert.Equal(t, "0", b.eval(countOf("main :is(img, script)")))
		assert.GreaterOrEqual(t, strings.Count(b.eval(textsOf("main")), markup), atLeast)
	}

	b.click(".opener")
	b.choose("tool", markup)
	b.click(".opener")
	onlyText(15)
	assert.JSONEq(t, strings.Split(line, "\n")[0], b.eval(textsOf(".opened pre")))
	for _, filter := range []string{"subject", "ip", "request-id", "workspace"} {
		b.click(fmt.Sprintf("td a[data-filter=%q]", filter))
		assert.Equal(t, markup, b.eval(fmt.Sprintf("new URLSearchParams(location.search).get(%q)", filter)))
		b.shows("#total", "20 events in 1 row")
	}
	onlyText(10)
	assert.Equal(t, strings.Split(line, "\n")[0]+"\n", b.export("JSON Lines"))

	b.click("button", "Clear filters")
	onlyText(8)
	b.click("#tabs a", "Overview")
	onlyText(6)
	b.click("#tabs a", "Tools")
	onlyText(2)

	_, err = b.try(`document.body.innerHTML = '<b>'`)
	assert.ErrorContains(t, err, "TrustedHTML", "the browser itself refuses markup from strings")
	rig.Await(t, "the tab to notice that breach of the policy", func() bool { return len(b.takeFaults()) > 0 })
}

func TestOddEventsDoNotBreakThePage(t *testing.T) {
	long := strings.Repeat("wide", 2000)
	b, _ := signedIn(t, newFile(t, `{"audit":true}
{"audit":true,"time":1772366401000,"action":{"a":1},"outcome":[],"subject":"bare-id","requestId":7,"ip":{},"details":"text","count":"x"}
{"audit":true,"time":1772366402000,"action":"a.b","subject":{"id":"evil\u202egpj.exe\u001b[2J"},"details":{"before":3,"after":{"__proto__":{"toString":1}}}}
{"audit":true,"time":1772366403000,"action":"`+long+`","outcome":"`+long+`","subject":{"id":"`+long+`"},"details":{"toolName":"`+long+`","after":{"`+long+`":"`+long+`"}}}
{"audit":true,"time":1772366404000,"msg":"deep","x":`+strings.Repeat("[", 250)+strings.Repeat("]", 250)+`}
`))
	b.shows("#total", "5 events")
	b.shows("tbody:nth-of-type(n+3) td.subject", `evil\u202egpj.exe\u001b[2J | bare-id | –`)
	b.eval(`document.querySelectorAll('.opener').forEach((n) => n.click())`)
	b.await(countOf(".opened pre"), "5")
	b.shows("tbody:nth-of-type(3) .changes tbody th", "value | __proto__.toString")
	b.inspect("odd")
	for _, view := range []string{"Overview", "Tools"} {
		b.click("#tabs a", view)
		b.inspect("odd-" + strings.ToLower(view))
	}
}
