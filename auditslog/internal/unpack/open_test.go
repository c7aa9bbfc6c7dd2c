package unpack

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"io"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"
)

func unpack(input string) (string, error) {
	content, err := Open(strings.NewReader(input), nil)
	if err != nil {
		return "", err
	}
	b, err := io.ReadAll(content.Text)
	return string(b), err
}

func zstdOf(t *testing.T, text string) string {
	w, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	require.NoError(t, err)
	return string(w.EncodeAll([]byte(text), nil))
}

func fromBase64(t *testing.T, text string) string {
	b, err := base64.StdEncoding.DecodeString(text)
	require.NoError(t, err)
	return string(b)
}

func TestZstdAndXZAreReadWholeOrReported(t *testing.T) {
	const line = `{"audit":true}` + "\n"
	for _, packed := range []string{zstdOf(t, line), "\x50\x2a\x4d\x18\x01\x00\x00\x00x" + zstdOf(t, line), fromBase64(t, "/Td6WFoAAATm1rRGAgAhAQwAAACPmEGcAQAOeyJhdWRpdCI6dHJ1ZX0KAABI2IQtq159QgABJw/fGvxqH7bzfQEAAAAABFla")} {
		text, err := unpack(packed + packed)
		require.NoError(t, err)
		require.Equal(t, line+line, text)
		_, err = unpack(packed[:len(packed)-3])
		require.Error(t, err)
	}
}

func TestUnpackingStopsAtItsLimits(t *testing.T) {
	defer func(n int64) { freeExpansion = n }(freeExpansion)
	freeExpansion = 1 << 20
	zeros := strings.Repeat("\x00", 8<<20)

	nested := "text"
	for range maxLayers {
		nested = gzipped(nested)
	}
	for _, within := range []string{nested, gzipped(zeros)} {
		_, err := unpack(within)
		require.NoError(t, err)
	}

	var tarred, zipped bytes.Buffer
	require.NoError(t, tar.NewWriter(&tarred).WriteHeader(&tar.Header{Name: "a", Size: maxArchiveSize + 1}))
	z := zip.NewWriter(&zipped)
	_, err := z.CreateRaw(&zip.FileHeader{Name: "a", UncompressedSize64: 1 << 30})
	require.NoError(t, err)
	require.NoError(t, z.Close())
	for input, want := range map[string]error{
		gzipped(nested):                        errTooManyLayers,
		zstdOf(t, zeros):                       errExpansion,
		gzipped(gzipped(zeros)):                errExpansion,
		zipped.String():                        errExpansion,
		tarred.String():                        errArchiveSize,
		"\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00": errWindow,
		fromBase64(t, "/Td6WFoAAATm1rRGAgAhAR8AAAD+YO3eAQACe30KAABjoYrgtQNpOgABGwMLL7kQH7bzfQEAAAAABFla"): errWindow,
	} {
		_, err := unpack(input)
		require.ErrorIs(t, err, want)
	}
}

func gzipped(text string) string {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed) // the level is valid, and a buffer cannot fail
	_, _ = io.WriteString(w, text)
	w.Close()
	return b.String()
}

func TestOnlyZerosMayFollowGzip(t *testing.T) {
	whole := gzipped("a\n") + gzipped("") + gzipped("b\n")
	for _, zeros := range []string{"", "\x00", strings.Repeat("\x00", 100_000)} {
		text, err := unpack(whole + zeros)
		require.NoError(t, err)
		require.Equal(t, "a\nb\n"+zeros, text, "as zcat -f gives it")

		text, err = unpack(whole + zeros + "c")
		require.ErrorIs(t, err, gzip.ErrHeader)
		require.Equal(t, "a\nb\n", strings.TrimRight(text, "\x00"))
	}
	_, err := unpack(whole + "\x00" + whole)
	require.ErrorIs(t, err, gzip.ErrHeader)
}

func TestGzipThatIsCutShortAnywhereIsReported(t *testing.T) {
	first, second := gzipped("a line\n"), gzipped("b\n")
	for n := 1; n < len(second); n++ {
		text, err := unpack(first + second[:n])
		require.ErrorIs(t, err, io.ErrUnexpectedEOF, n)
		require.True(t, strings.HasPrefix(text, "a line\n"))
	}
}

type layer struct {
	strings.Builder
	isText, closed bool
}

func (l *layer) Close() error {
	l.closed = true
	return nil
}

type layers struct {
	Tap
	all []*layer
}

func (l *layers) Layer(_ string, isText bool) io.WriteCloser {
	l.all = append(l.all, &layer{isText: isText})
	return l.all[len(l.all)-1]
}

func TestATapGetsEveryLayer(t *testing.T) {
	const wide = "\xff\xfea\x00\n\x00"
	tap := new(layers)
	taps := TapsFor(WithTap(t.Context(), tap), "name")
	content, err := Open(strings.NewReader(gzipped(wide)), taps)
	require.NoError(t, err)
	_, err = io.ReadAll(content.Text)
	require.NoError(t, err)
	require.NoError(t, taps.Close())
	require.Len(t, tap.all, 3)
	for i, want := range []string{gzipped(wide), wide, "\ufeffa\n"} {
		require.Equal(t, want, tap.all[i].String())
		require.Equal(t, i == 2, tap.all[i].isText)
		require.True(t, tap.all[i].closed)
	}
}
