//go:build race

package auditslog_test

const raceDetector = true
