// Package browser tests the audit page in real headless Chromium.
//
// To look at the page in each of its states, or to renew docs/page.png from readme.png:
//
//	go test -run TestEveryStateFits -shots DIR
package browser
