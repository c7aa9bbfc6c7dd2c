package redact

import "strings"

// webhooks are the URLs whose path is a credential. The rest of the path is cut,
// or the rest of the segment if the pattern ends inside one. A host stands for
// its subdomains too, and "*" for one segment. The first that matches counts.
var webhooks = fields(`
	hooks.slack.com/services/*/*/ hooks.slack.com/*/
	discord.com/api/webhooks/*/ discord.com/api/*/webhooks/*/ discordapp.com/api/webhooks/*/
	api.telegram.org/bot api.telegram.org/file/bot
	webhook.office.com/*/ outlook.office.com/webhook/ outlook.office365.com/webhook/
	hooks.zapier.com/hooks/*/ maker.ifttt.com/trigger/*/ pagerduty.com/integration/
	open.feishu.cn/open-apis/bot/v2/hook/ open.larksuite.com/open-apis/bot/v2/hook/
	webexapis.com/v1/webhooks/incoming/ api.netlify.com/build_hooks/ api.vercel.com/v1/integrations/deploy/
	sumologic.com/receiver/v1/http/ hc-ping.com/`)

// hookWords mark any other webhook, as the first label of its host or a segment
// of its path, if what follows looks random. "webhooks" is absent because APIs manage them under that name.
var hookWords = fields(`hook hooks webhook`)

// knownWebhook returns the secret in the URL of one of the webhooks, if its path begins at s[slash].
func knownWebhook(s string, slash int) span {
	if at(s, slash-len(".com")) != '.' && at(s, slash-len(".cn")) != '.' { // no host ends here
		return span{}
	}
	for _, pattern := range webhooks {
		host := pattern[:strings.IndexByte(pattern, '/')]
		if !endsWith(s[:slash], host) || !beginsWord(s, slash-len(host)) {
			continue
		}
		start, inSecret := matchPath(upTo(s, slash+maxPadding), slash, pattern[len(host):]), inSegment
		if endsWith(pattern, "/") {
			inSecret = inPath
		}
		hasSecret := inPath[at(s, start)] || strings.HasPrefix(s[start:], Mask)
		if start > 0 && hasSecret {
			return span{start, trimmedEnd(s, start, inSecret)}
		}
	}
	return span{}
}

// otherWebhook returns the secret after one of the hookWords, in the URL whose host begins at s[host].
func otherWebhook(s string, host int) span {
	near := upTo(s, host+maxPhrase)
	marker := s[host:skip(near, host, isWord)]
	slash := skip(near, host, inNameOrPort)
	if !knownWebhook(s, slash).empty() {
		return span{}
	}
	for n := 0; n < 4 && at(s, slash) == '/'; n++ {
		start := slash + 1
		if oneOf(marker, hookWords) && isOpaque(s[start:trimmedEnd(upTo(s, start+maxPhrase), start, inPath)]) {
			return span{start, trimmedEnd(s, start, inPath)}
		}
		slash = skip(near, start, isWord)
		marker = s[start:slash]
	}
	return span{}
}

// pathEnds are the bytes that end a URL's path in text.
const pathEnds = `"?#&'<>)]},;\[`

var (
	inPath    = allExcept(invisible + pathEnds)
	inSegment = allExcept(invisible + pathEnds + "/")
)

// matchPath returns the index after the pattern, if s has it at i, or else 0.
func matchPath(s string, i int, pattern string) int {
	for _, c := range []byte(pattern) {
		switch {
		case c == '*':
			i = skip(s, i, inSegment)
		case at(s, i) == c:
			i++
		default:
			return 0
		}
	}
	return i
}

// botToken returns the secret half of a Telegram bot's token, "id:secret", given the name before the colon.
func botToken(s string, colon int, name string) span {
	const minID, minSecret = 6, 34
	id, inAddress := strings.CutPrefix(name, "bot")
	if len(id) < minID || !all(id, isDigit) {
		return span{}
	}
	v := span{colon + 1, skip(s, colon+1, isWord)}
	wellFormed := v.end-v.start >= minSecret && strings.HasPrefix(v.of(s), "AA")
	if inAddress || wellFormed {
		return v
	}
	return span{}
}
