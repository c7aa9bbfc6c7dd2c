package redact

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// redacted does what the encoder does, the look at the hints included.
func redacted(s string) string {
	var hints Hint
	for i := range len(s) {
		hints |= Default.Hint(s[i])
	}
	var b strings.Builder
	scanner, from := Scanner{Rules: Default, Text: s}, 0
	for hints.Suspect() {
		start, end := scanner.Next(from, len(s))
		if end == 0 {
			break
		}
		b.WriteString(s[from:start] + Mask)
		from = end
	}
	return b.String() + s[from:]
}

func TestEachNameHasItsRulesClass(t *testing.T) {
	for _, rule := range nameRules {
		for _, name := range fields(rule.names) {
			want := rule.class
			assert.Equal(t, want, Default.Name(name), name)
			assert.Equal(t, want, Default.Name("_"+strings.ToUpper(name)+"_2"), name)
			assert.Equal(t, rule.match != wholeName, Default.Name("my_"+name) == want, name)
			assert.Equal(t, rule.match == ending, Default.Name("my"+name) == want, name)
			if want.Certain() && want != Values && name != "token" {
				assert.Equal(t, want|plural, Default.Name(name+"s"), name)
			}
		}
	}
}

func TestEachSuffixHasItsRulesEffect(t *testing.T) {
	for _, rule := range suffixRules {
		for _, word := range fields(rule.names) {
			assert.Equal(t, rule.class != description, Default.Name("password_"+word).Secret(), word)
			assert.Equal(t, rule.class == qualifier, Default.Name("apiKey_"+word).Secret(), word)
			assert.Equal(t, rule.class == qualifier, Default.Name("apiKey_"+word+"_prod").Certain(), word)
		}
	}
}

func TestEachIssuersRangeIsCutWithItsCheckDigitOnly(t *testing.T) {
	for length, ranges := range issuers {
		for _, first := range fields(strings.ReplaceAll(ranges, "-", " ")) {
			cut := 0
			for _, check := range digits {
				if redacted("card "+first+strings.Repeat("7", length-len(first)-1)+string(check)) == "card "+Mask {
					cut++
				}
			}
			assert.Equal(t, 1, cut, "%s, %d digits", first, length)
		}
	}
}

func TestCommonIDsAreNotSearched(t *testing.T) {
	for _, id := range []string{"6f1c2a9e-3b7d-4e58-9a10-c4d2e8f7b635", "4bf92f3577b34da6a3ce929d0e0e4736", "198.51.100.24", "u-42"} {
		var hints Hint
		for i := range len(id) {
			hints |= Default.Hint(id[i])
		}
		assert.False(t, hints.Suspect(), id)
	}
}

func TestEachWebhookIsCutWithOrWithoutItsScheme(t *testing.T) {
	for _, pattern := range webhooks {
		for _, url := range []string{"https://" + pattern, pattern} {
			url = strings.ReplaceAll(url, "*", "1")
			assert.Equal(t, url+Mask, redacted(url+"abc"))
		}
	}
}

func TestEachProgramsFlagsAreCutInTextAndInLists(t *testing.T) {
	for _, p := range programs {
		user := strings.TrimPrefix("al"+string(p.after), "al\x00")
		for _, name := range fields(p.names) {
			for _, flag := range fields(p.flags) {
				if p.style != attached {
					flag += " "
				}
				kept := "/bin/" + name + " " + p.subcommand + " " + flag + user
				assert.Equal(t, kept+Mask+" x", redacted(kept+"abc x"))

				var list List
				var secrets []string
				for _, item := range fields(kept + "abc x") {
					if i := list.Next(Default, item); i >= 0 {
						secrets = append(secrets, item[i:])
					}
				}
				assert.Equal(t, []string{"abc"}, secrets, kept)
			}
		}
	}
}

func TestEachMemberOfASiblingRuleIsLookedAt(t *testing.T) {
	for _, rule := range siblingRules {
		for _, name := range rule.names {
			assert.True(t, Default.Name(name).Relative(), name)
		}
	}
}

func TestTablesFitTheirBits(t *testing.T) {
	assert.LessOrEqual(t, len(programs), 32)
	assert.LessOrEqual(t, len(siblingRules), 16)
}

// BenchmarkScannerGrowth reports how much longer a byte takes in a text 16 times as long. About 1 is linear.
func BenchmarkScannerGrowth(b *testing.B) {
	for _, unit := range []string{
		"a://b:", "eyJ-", "sk-", "a/b@", "%41", "?a=%25253D", `"--auth`, "curl -u a ", "<pin>", "<a b=", "auth=", "token: a-", "name=psk ", `"data":{"a`,
		`"secret":{"name":`, "get secret:", "arn:secret:", "//hook.a", "identified by ", "password ", "data:\n ",
		"4242 ", "4", "token_a=", `"tokens":[`, "secrets=read;", "text=",
	} {
		b.Run(unit, func(b *testing.B) {
			scan := func(size, times int) float64 {
				s, before := strings.Repeat(unit, size/len(unit)), b.Elapsed()
				for range times {
					redacted(s)
				}
				return float64(b.Elapsed() - before)
			}
			var short, long float64
			for b.Loop() {
				short, long = short+scan(16<<10, 16), long+scan(256<<10, 1)
			}
			b.ReportMetric(long/short, "growth")
		})
	}
}

// FuzzScanner holds the scanner to its contract. The root package's targets check what is cut.
func FuzzScanner(f *testing.F) {
	for _, s := range []string{
		`a://u:p@h/?b=%3Fkey%3Dc&code=d#e`, `mysql -p'a' && curl -su "a:b" --password c`, `["psk","Abcdefg1"] {"value":"a","name":"pin"}`, "hr/a@b:1/c sqlplus d/e",
		"kind: Secret\ndata:\n a: |\n  b", `<a:psk b="c"><![CDATA[d]]></a:psk>`, `IDENTIFIED WITH a BY $b$c$b$ PASSWORD FOR d = N'e'`, `{\"secrets\":[{\"name\":\"a\"}]}`,
		"Pwd={a}}b};c=d e", "https://hooks.slack.com/services/a/b/c /bot123456:a Bearer token eyJabcd.e",
	} {
		f.Add(s, false)
	}
	f.Fuzz(func(t *testing.T, s string, partial bool) {
		scanner, from := Scanner{Rules: Default, Text: s, Partial: partial}, 0
		for {
			start, end := scanner.Next(from, len(s))
			if end == 0 {
				break
			}
			require.True(t, from <= start && start < end && end <= len(s), "from %d, the span %d to %d", from, start, end)
			from = end
		}
		var list List
		for item := range strings.SplitSeq(s, " ") {
			require.LessOrEqual(t, list.Next(Default, item), len(item))
		}
	})
}
