package picture

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"image"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
)

// marked is black, but for a white quarter at its top left.
func marked(w, h int) image.Image {
	m := image.NewGray(image.Rect(0, 0, w, h))
	draw.Draw(m, image.Rect(0, 0, w/2, h/2), image.White, image.Point{}, draw.Src)
	return m
}

func encoded(t testing.TB, format string, m image.Image) []byte {
	var file bytes.Buffer
	encode := map[string]func() error{
		"jpeg": func() error { return jpeg.Encode(&file, m, nil) },
		"png":  func() error { return png.Encode(&file, m) },
		"gif":  func() error { return gif.Encode(&file, m, nil) },
	}
	if err := encode[format](); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// withEXIF gives a JPEG an orientation and a preview.
func withEXIF(file []byte, orientation uint32, preview []byte) []byte {
	type tag struct {
		ID, Kind     uint16
		Count, Value uint32
	}
	tiff := []byte("II*\x00\x08\x00\x00\x00")
	for _, v := range []any{
		uint16(1), tag{0x112, 3, 1, orientation}, uint32(26),
		uint16(2), tag{0x201, 4, 1, 56}, tag{0x202, 4, 1, uint32(len(preview))}, uint32(0), preview,
	} {
		tiff, _ = binary.Append(tiff, binary.LittleEndian, v)
	}
	return slices.Concat(binary.BigEndian.AppendUint16([]byte("\xff\xd8\xff\xe1"), uint16(8+len(tiff))), []byte("Exif\x00\x00"), tiff, file[2:])
}

// look returns a thumbnail's size, and which of its quarters are white.
func look(t *testing.T, file []byte) (size image.Point, white string) {
	t.Helper()
	thumbnail, err := Thumbnail(t.Context(), file)
	if err != nil {
		t.Fatal(err)
	}
	m, err := jpeg.Decode(bytes.NewReader(thumbnail))
	if err != nil || len(thumbnail) > MaxThumbnail {
		t.Fatalf("the thumbnail has %d bytes: %v", len(thumbnail), err)
	}
	size = m.Bounds().Size()
	for i, quarter := range []string{"NW", "NE", "SW", "SE"} {
		if red, _, _, _ := m.At(size.X*(1+i%2*2)/4, size.Y*(1+i/2*2)/4).RGBA(); red > 0x8000 {
			white += quarter
		}
	}
	return size, white
}

func TestEachFormatIsShrunk(t *testing.T) {
	webp, _ := base64.StdEncoding.DecodeString("UklGRhoAAABXRUJQVlA4TA0AAAAvAAAAEAcQERGIiP4HAA==") // One transparent pixel.
	for name, c := range map[string]struct {
		file  []byte
		size  image.Point
		white string
	}{
		"jpeg":        {encoded(t, "jpeg", marked(1200, 900)), image.Pt(320, 240), "NW"},
		"png":         {encoded(t, "png", marked(300, 640)), image.Pt(150, 320), "NW"},
		"gif":         {encoded(t, "gif", marked(40, 20)), image.Pt(40, 20), "NW"},
		"webp":        {webp, image.Pt(1, 1), "NWNESWSE"},
		"transparent": {encoded(t, "png", image.NewNRGBA(image.Rect(0, 0, 9000, 2))), image.Pt(320, 1), "NWNESWSE"},
	} {
		if size, white := look(t, c.file); size != c.size || white != c.white {
			t.Errorf("%s: got %v with %s white", name, size, white)
		}
	}
	noise := image.NewRGBA(image.Rect(0, 0, Side, Side))
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise.Pix)
	look(t, encoded(t, "png", noise))
}

func TestOrientationIsHonoured(t *testing.T) {
	file := encoded(t, "jpeg", marked(64, 32))
	for orientation, want := range []string{"NW", "NW", "NE", "SE", "SW", "NW", "NE", "SE", "SW", "NW"} {
		size, white := look(t, withEXIF(file, uint32(orientation), nil))
		if turned := orientation >= 5 && orientation <= 8; white != want || turned != (size.Y > size.X) {
			t.Errorf("orientation %d: got %v with %s white", orientation, size, white)
		}
	}
}

// jpegHeader claims a size, the sampling of its luma, and a kind of frame.
func jpegHeader(w, h int, luma, marker byte) []byte {
	return slices.Concat([]byte("\xff\xd8\xff\xe0\x00\x07JFIF\x00\xff"), []byte{marker, 0, 17, 8, byte(h >> 8), byte(h), byte(w >> 8), byte(w), 3, 1, luma, 0, 2, 0x11, 1, 3, 0x11, 1})
}

func pngHeader(w, h uint32, depth, interlace byte) []byte {
	chunk := append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte("IHDR"), w), h), depth, 6, 0, 0, interlace)
	return binary.BigEndian.AppendUint32(append([]byte("\x89PNG\r\n\x1a\n\x00\x00\x00\x0d"), chunk...), crc32.ChecksumIEEE(chunk))
}

func TestAHeaderDecidesWhatIsDecoded(t *testing.T) {
	const baseline, progressive = 0xc0, 0xc2
	hidden := jpegHeader(8160, 6120, 0x22, progressive)
	for name, c := range map[string]struct {
		header []byte
		fits   bool
	}{
		"50 MP":                   {jpegHeader(8160, 6120, 0x22, baseline), true},
		"50 MP in full colour":    {jpegHeader(8160, 6120, 0x11, baseline), true},
		"50 MP in RGB":            {append(jpegHeader(8160, 6120, 0x11, baseline), "\xff\xee\x00\x0eAdobe\x00\x64\x00\x00\x00\x00\x00"...), false},
		"108 MP":                  {jpegHeader(12000, 9000, 0x22, baseline), false},
		"24 MP, progressive":      {jpegHeader(6000, 4000, 0x22, progressive), true},
		"50 MP, progressive":      {hidden, false},
		"the same, behind litter": {slices.Insert(slices.Clone(hidden), 11, 1, 2, 3), false},
		"36 MP PNG":               {pngHeader(6000, 6000, 8, 0), true},
		"the same in 16 bits":     {pngHeader(6000, 6000, 16, 0), false},
		"the same, interlaced":    {pngHeader(6000, 6000, 8, 1), false},
		"one long row":            {pngHeader(1<<20, 1, 8, 0), false},
		"the largest GIF":         {[]byte("GIF89a\xff\xff\xff\xff\x00\x00\x00"), false},
	} {
		config, format, err := image.DecodeConfig(bytes.NewReader(c.header))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if _, err := cost(c.header, config, format); (err == nil) != c.fits {
			t.Errorf("%s: got %v", name, err)
		}
		if !c.fits {
			if _, err := Thumbnail(t.Context(), c.header); !errors.Is(err, ErrTooLarge) {
				t.Errorf("%s: got %v", name, err)
			}
		}
	}
}

func TestThePreviewServesOnlyWhereThePictureCannot(t *testing.T) {
	preview := encoded(t, "jpeg", marked(160, 120))
	if size, white := look(t, withEXIF(jpegHeader(16320, 12240, 0x22, 0xc0), 6, preview)); size != image.Pt(120, 160) || white != "NE" {
		t.Errorf("200 MP: got %v with %s white", size, white)
	}
	if _, white := look(t, withEXIF(encoded(t, "jpeg", image.NewGray(image.Rect(0, 0, 64, 48))), 1, preview)); white != "" {
		t.Error("the preview was taken for an edited picture")
	}
}

func TestADecoderIsContained(t *testing.T) {
	image.RegisterFormat("trap", "TRAP", func(io.Reader) (image.Image, error) { panic("a bug") },
		func(io.Reader) (image.Config, error) { return image.Config{Width: 1, Height: 1}, nil })
	file := encoded(t, "jpeg", marked(64, 64))
	for _, bad := range [][]byte{nil, []byte("no picture"), []byte("TRAP and some more bytes"), file[:len(file)-30]} {
		if _, err := Thumbnail(t.Context(), bad); err == nil {
			t.Errorf("%.20q got a thumbnail", bad)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Thumbnail(ctx, file); err == nil {
		t.Error("it went on after its context had ended")
	}
}

func BenchmarkThumbnail(b *testing.B) {
	for name, size := range map[string]image.Point{"12MP": {4032, 3024}, "50MP": {8160, 6120}} {
		b.Run(name, func(b *testing.B) {
			// Grain makes the file about as large as a phone's.
			m, grain := image.NewYCbCr(image.Rectangle{Max: size}, image.YCbCrSubsampleRatio420), rand.New(rand.NewPCG(1, 1))
			for i := range m.Y {
				m.Y[i] = uint8(i%size.X/64 + grain.IntN(48))
			}
			file := encoded(b, "jpeg", m)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Thumbnail(b.Context(), file); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(len(file))/1e6, "MB/file")
		})
	}
}

func TestAJPEGNeedsNoEndMarker(t *testing.T) {
	var file bytes.Buffer
	if err := jpeg.Encode(&file, image.NewGray(image.Rect(0, 0, 40, 30)), nil); err != nil {
		t.Fatal(err)
	}
	if _, err := Thumbnail(t.Context(), bytes.TrimSuffix(file.Bytes(), []byte{0xff, 0xd9})); err != nil {
		t.Error(err)
	}
}
