package gunzip

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	other "github.com/klauspost/compress/gzip"
	"github.com/stretchr/testify/require"
)

func sealedLines(random *rand.Rand, n int) (text []byte) {
	for i := range n {
		text = fmt.Appendf(text, `{"level":30,"time":%d,"audit":true,"action":"auth.login","outcome":"success","requestId":"%016x",`+
			`"subject":{"type":"oidc","id":"u-%d"},"msg":"audit auth.login success","seal":{"seq":%d,"hash":"%x%x%x%x"}}`+"\n",
			1766222400000+int64(i)*37, random.Uint64(), random.IntN(5000), i, random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64())
	}
	return text
}

// mixedText has lines, noise, bytes rare enough for long codes, and repeats of every length and distance.
func mixedText(random *rand.Rand, size int) (text []byte) {
	for len(text) < size {
		n := 1 + random.IntN(1<<random.IntN(12))
		switch kind := random.IntN(5); {
		case kind == 0:
			text = append(text, sealedLines(random, 1+n/200)...)
		case kind == 1 || len(text) == 0:
			spread := 1 << random.IntN(7)
			for range n {
				text = append(text, byte(random.ExpFloat64()*float64(spread)))
			}
		default:
			distance := 1 + random.IntN(min(len(text), 1<<random.IntN(16)))
			for range n {
				text = append(text, text[len(text)-distance])
			}
		}
	}
	return text[:size]
}

// pack appends a member, made by one of two compressors at any level.
func pack(t testing.TB, random *rand.Rand, out *bytes.Buffer, text []byte) {
	var w interface {
		io.WriteCloser
		Flush() error
	}
	level := random.IntN(12) - 2
	if random.IntN(2) == 0 {
		z, err := gzip.NewWriterLevel(out, level)
		require.NoError(t, err)
		z.Name, z.Comment = strings.Repeat("n", random.IntN(3)), strings.Repeat("c", random.IntN(3))
		if random.IntN(2) == 0 {
			z.Extra = make([]byte, random.IntN(20))
		}
		w = z
	} else {
		z, err := other.NewWriterLevel(out, level)
		require.NoError(t, err)
		w = z
	}
	for len(text) > 0 {
		n, err := w.Write(text[:min(len(text), 1+random.IntN(2*len(text)))])
		require.NoError(t, errors.Join(err, w.Flush()))
		text = text[n:]
	}
	require.NoError(t, w.Close())
}

func gzipOf(t testing.TB, text []byte) *bytes.Buffer {
	packed := new(bytes.Buffer)
	w := gzip.NewWriter(packed)
	_, err := w.Write(text)
	require.NoError(t, errors.Join(err, w.Close()))
	return packed
}

// ragged makes reads of random sizes.
type ragged struct {
	io.Reader
	random *rand.Rand
}

func (r ragged) Read(p []byte) (int, error) {
	return r.Reader.Read(p[:min(len(p), 1+r.random.IntN(1<<r.random.IntN(19)))])
}

// requireAgreement holds the reader to the standard library's. Before an error it may give more, since that one
// asks for a few bits beyond those that it needs.
func requireAgreement(t *testing.T, random *rand.Rand, input []byte) {
	var want []byte
	standard, wantErr := gzip.NewReader(bytes.NewReader(input))
	if wantErr == nil {
		want, wantErr = io.ReadAll(standard)
	}
	got, err := io.ReadAll(ragged{NewReader(ragged{bytes.NewReader(input), random}), random})
	require.True(t, bytes.HasPrefix(got, want), "%d bytes and %v, not %d and %v", len(got), err, len(want), wantErr)
	if !errors.Is(wantErr, gzip.ErrHeader) { // which may be for a name of more than 511 bytes
		require.Equal(t, wantErr == nil, err == nil, "%v, not %v", err, wantErr)
	}
	if wantErr == nil {
		require.Len(t, got, len(want))
	}
}

func TestWhatWasPackedComesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 150 {
		var packed bytes.Buffer
		var want []byte
		for range 1 + random.IntN(3) {
			text := mixedText(random, random.IntN(1<<random.IntN(21)))
			pack(t, random, &packed, text)
			want = append(want, text...)
		}
		got, err := io.ReadAll(ragged{NewReader(iotest.DataErrReader(ragged{&packed, random})), random})
		require.NoError(t, err)
		require.True(t, bytes.Equal(want, got))
	}
}

func TestDamageCostsNoMoreThanWithTheStandardLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 60 {
		var packed bytes.Buffer
		for range 2 {
			pack(t, random, &packed, mixedText(random, random.IntN(1<<random.IntN(17))))
		}
		for range 60 {
			input := bytes.Clone(packed.Bytes())
			at := random.IntN(min(len(input), 1<<random.IntN(17)))
			if random.IntN(3) == 0 {
				input = input[:at]
			} else {
				input[at] ^= 1 << random.IntN(8)
			}
			requireAgreement(t, random, input)
		}
	}
}

func FuzzAgreement(f *testing.F) {
	random := rand.New(rand.NewPCG(5, 6))
	for size := range 20 {
		var packed bytes.Buffer
		pack(f, random, &packed, mixedText(random, size*size))
		f.Add(packed.Bytes())
	}
	f.Fuzz(func(t *testing.T, input []byte) { requireAgreement(t, rand.New(rand.NewPCG(7, 8)), input) })
}

func TestEachFaultHasItsError(t *testing.T) {
	packed := gzipOf(t, []byte("text"))
	whole := packed.String()
	summed := []byte(whole[:3] + "\x02" + whole[4:10])
	summed = binary.LittleEndian.AppendUint16(summed, uint16(crc32.ChecksumIEEE(summed)))
	for input, want := range map[string]error{
		string(summed) + whole[10:]:                          nil,
		string(summed[:10]) + "??" + whole[10:]:              gzip.ErrHeader,
		whole + "and then some text":                         gzip.ErrHeader,
		"\x1f\x8b\x08\x08" + strings.Repeat("n", 1e5):        gzip.ErrHeader,
		whole[:len(whole)-1] + "\x01":                        gzip.ErrChecksum,
		whole[:len(whole)-8] + "????" + whole[len(whole)-4:]: gzip.ErrChecksum,
		whole[:len(whole)-8]:                                 io.ErrUnexpectedEOF,
		whole + whole[:10]:                                   io.ErrUnexpectedEOF,
		whole + whole[:3]:                                    io.ErrUnexpectedEOF,
	} {
		_, err := io.ReadAll(NewReader(strings.NewReader(input)))
		require.ErrorIs(t, err, want, "%.60q", input)
	}
	failure := errors.New("the disk failed")
	_, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader(whole), iotest.ErrReader(failure))))
	require.ErrorIs(t, err, failure)
}

func TestAMatchCannotReachIntoTheMemberBefore(t *testing.T) {
	text := sealedLines(rand.New(rand.NewPCG(1, 1)), 20)
	packed := gzipOf(t, text)
	packed.Write(packed.Bytes()[:10])
	second, err := flate.NewWriterDict(packed, flate.DefaultCompression, text)
	require.NoError(t, err)
	_, err = second.Write(text)
	require.NoError(t, errors.Join(err, second.Close()))
	got, err := io.ReadAll(NewReader(packed))
	require.ErrorAs(t, err, new(flate.CorruptInputError))
	require.Equal(t, text, got)
}

func TestWhatHasArrivedIsReturnedWithoutWaitingForMore(t *testing.T) {
	var pipe bytes.Buffer // reading it when it is empty would end the stream
	w, r := gzip.NewWriter(&pipe), NewReader(&pipe)
	got := make([]byte, 1<<20)
	for line := range bytes.Lines(sealedLines(rand.New(rand.NewPCG(1, 1)), 500)) {
		_, err := w.Write(line)
		require.NoError(t, errors.Join(err, w.Flush()))
		n, err := r.Read(got)
		require.NoError(t, err)
		require.Equal(t, line, got[:n])
	}
}

func BenchmarkSealedLines(b *testing.B) {
	text := sealedLines(rand.New(rand.NewPCG(1, 1)), 30_000)
	packed := gzipOf(b, text)
	for name, open := range map[string]func(io.Reader) (io.Reader, error){
		"ours":      func(r io.Reader) (io.Reader, error) { return NewReader(r), nil },
		"standard":  func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) },
		"klauspost": func(r io.Reader) (io.Reader, error) { return other.NewReader(r) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				r, err := open(bytes.NewReader(packed.Bytes()))
				require.NoError(b, err)
				_, err = io.Copy(io.Discard, r)
				require.NoError(b, err)
			}
		})
	}
}
