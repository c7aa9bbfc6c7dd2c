package auditenv

import (
	"fmt"
	"slices"
	"strings"
)

// othersVariables are those of the command and of package audittest.
var othersVariables = []string{"CLUSTER_CREDENTIALS", "UPDATE", "TEST_CHILD"}

// unknownVariables returns an error for each variable that has our prefix, in any case, and is not ours.
// No error has a value, which may be a secret.
func unknownVariables(environment []string) (errs []error) {
	var known []string
	for _, v := range variables {
		known = append(known, prefix+v.name)
	}
	for _, name := range othersVariables {
		known = append(known, prefix+name)
	}
	for _, entry := range environment {
		name, _, _ := strings.Cut(entry, "=")
		upper := strings.ToUpper(name)
		if strings.HasPrefix(upper, prefix) && !slices.Contains(known, name) {
			nearest := slices.MinFunc(known, func(a, b string) int { return distance(upper, a) - distance(upper, b) })
			errs = append(errs, fmt.Errorf("%q is not a known variable, and is ignored: did you mean %s?", name, nearest))
		}
	}
	return errs
}

// distance counts the bytes that must be deleted and inserted to make a into b. There is no cheaper step
// that replaces a byte, so that a name with a word left out is nearer than any other of its length.
func distance(a, b string) int {
	// common[j] is the length of the longest subsequence that b[:j] shares with what has been read of a.
	common := make([]int, len(b)+1)
	for i := range len(a) {
		before := slices.Clone(common)
		for j := range len(b) {
			common[j+1] = max(before[j+1], common[j])
			if a[i] == b[j] {
				common[j+1] = before[j] + 1
			}
		}
	}
	return len(a) + len(b) - 2*common[len(b)]
}
