//go:build !unix

package auditslog

import "os"

func writeStderr(b []byte) {
	_, _ = os.Stderr.Write(b) // there is nowhere left to report a failure
}
