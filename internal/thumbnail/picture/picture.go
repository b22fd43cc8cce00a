// Package picture makes a small JPEG of a picture, within bounds on what that may cost.
package picture

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	_ "image/gif" // These register their formats.
	"image/jpeg"
	_ "image/png"
	"io"
	"path"
	"runtime"
	"strings"
	"time"

	"golang.org/x/image/draw"
	_ "golang.org/x/image/webp"
)

const (
	// Side is the longer side of a thumbnail, in pixels, and MaxThumbnail bounds its bytes.
	Side         = 320
	MaxThumbnail = 30 << 10

	// maxFile bounds a file that is read whole. Of a larger one only headSize is read, for its preview.
	maxFile  = 64 << 20
	headSize = 256 << 10
	// maxTime is for a JPEG of thousands of scans, each of which passes over all its pixels.
	maxTime = 2 * time.Minute
	// collectAfter is the memory for which a collection is run at once, so that two pictures never add up.
	collectAfter = 16 << 20
)

// ErrTooLarge means that a picture would cost too much to decode.
var ErrTooLarge = errors.New("the picture is too large to decode")

// Named reports whether a file has the name of a picture that can be decoded.
func Named(name string) bool {
	switch strings.ToLower(path.Ext(name)) {
	case ".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".gif", ".webp":
		return !strings.HasPrefix(path.Base(name), "._") // A Mac keeps a file's attributes under that name.
	}
	return false
}

// Needed is how many of a file's first bytes Thumbnail needs.
func Needed(size int64) int64 {
	if size > maxFile {
		return headSize
	}
	return size
}

// Thumbnail returns a picture small and upright. The bytes decide its format, whatever its name.
func Thumbnail(ctx context.Context, file []byte) (thumbnail []byte, err error) {
	defer func() {
		if p := recover(); p != nil {
			thumbnail, err = nil, fmt.Errorf("the decoder failed: %v", p)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, maxTime)
	defer cancel()
	config, format, err := image.DecodeConfig(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	exif := readEXIF(file, format)
	small, err := decodeSmall(ctx, file, config, format)
	// The preview comes second: it is blurred, and an editor may have left that of the original.
	if err != nil && exif.preview != nil {
		if config, previewErr := jpeg.DecodeConfig(bytes.NewReader(exif.preview)); previewErr == nil {
			small, err = decodeSmall(ctx, exif.preview, config, "jpeg")
		}
	}
	if err != nil {
		return nil, err
	}
	return encode(upright(small, exif.orientation))
}

func decodeSmall(ctx context.Context, file []byte, config image.Config, format string) (*image.RGBA, error) {
	memory, err := cost(file, config, format)
	if err != nil {
		return nil, err
	}
	if memory > collectAfter {
		defer runtime.GC()
	}
	var r io.Reader = bytes.NewReader(file)
	if format == "jpeg" { // Some cameras leave out the end marker, and browsers don't mind.
		r = io.MultiReader(r, strings.NewReader("\xff\xd9"))
	}
	whole, _, err := image.Decode(interruptible{ctx, r})
	if err != nil {
		return nil, err
	}
	// A kernel alone would visit every pixel, and keep 32 bytes for each of a whole column.
	return shrink(shrink(whole, 3*Side, draw.ApproxBiLinear), Side, draw.BiLinear), nil
}

// interruptible brings a decoder back often to see whether ctx has ended.
type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p[:min(len(p), 256)])
}

// shrink fits a picture within a square, on white.
func shrink(from image.Image, side int, scaler draw.Scaler) *image.RGBA {
	size := from.Bounds().Size()
	if longer := max(size.X, size.Y); longer > side {
		size = image.Pt(max(1, size.X*side/longer), max(1, size.Y*side/longer))
	}
	to := image.NewRGBA(image.Rectangle{Max: size})
	draw.Draw(to, to.Rect, image.White, image.Point{}, draw.Src)
	scaler.Scale(to, to.Rect, from, from.Bounds(), draw.Over, nil)
	return to
}

func encode(small image.Image) ([]byte, error) {
	for quality := 80; quality > 0; quality -= 15 {
		var out bytes.Buffer
		if err := jpeg.Encode(&out, small, &jpeg.Options{Quality: quality}); err != nil || out.Len() <= MaxThumbnail {
			return out.Bytes(), err
		}
	}
	return nil, ErrTooLarge
}
