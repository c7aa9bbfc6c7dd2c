// Package guide follows docs/guide.md. It pastes the page's code into a small
// service, runs the page's commands, and reads the trail that results. It is in
// this module because the outbox needs a database driver.
package guide
