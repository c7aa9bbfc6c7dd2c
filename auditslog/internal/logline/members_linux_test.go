package logline

import (
	"math/rand/v2"
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheAssemblyReadsNothingPastItsText(t *testing.T) {
	page := os.Getpagesize()
	memory, err := syscall.Mmap(-1, 0, 2*page, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	require.NoError(t, err)
	defer func() { require.NoError(t, syscall.Munmap(memory)) }()
	require.NoError(t, syscall.Mprotect(memory[page:], syscall.PROT_NONE)) // a read from there ends the process
	random, absent := rand.New(rand.NewPCG(20, 6)), newNeedle("absent", new([256]int))
	var buf newlineBuffer
	for range 500 {
		object := randomObject(random, 0)
		for n := 1; n <= min(len(object), page); n++ {
			text := memory[page-n : page : page]
			copy(text, object)
			require.Equal(t, n == len(object), new(Record).parse(text) > 0)
			require.Equal(t, n, absent.index(text, 0))
			require.Empty(t, newlines(&buf, text))
		}
	}
}
