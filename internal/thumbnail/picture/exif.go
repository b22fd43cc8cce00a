package picture

import (
	"bytes"
	"image"

	"github.com/bep/imagemeta"
)

type exif struct {
	// orientation is from 1, which is upright, to 8. It is 0 if the file has none.
	orientation uint16
	// preview is the small JPEG that a camera puts in, or nil.
	preview []byte
}

func readEXIF(file []byte, format string) (e exif) {
	var offset, length uint32
	// A picture whose tags are damaged is still shown, with those that could be read.
	_, _ = imagemeta.Decode(imagemeta.Options{
		R: bytes.NewReader(file), Sources: imagemeta.EXIF,
		ImageFormat:     map[string]imagemeta.ImageFormat{"jpeg": imagemeta.JPEG, "png": imagemeta.PNG, "webp": imagemeta.WebP}[format],
		ShouldHandleTag: func(tag imagemeta.TagInfo) bool { return tag.Namespace == "IFD1" || tag.Tag == "Orientation" },
		HandleTag: func(tag imagemeta.TagInfo) error {
			switch tag.Namespace + "/" + tag.Tag {
			case "IFD0/Orientation":
				e.orientation, _ = tag.Value.(uint16)
			case "IFD1/ThumbnailOffset":
				offset, _ = tag.Value.(uint32)
			case "IFD1/ThumbnailLength":
				length, _ = tag.Value.(uint32)
			}
			return nil
		},
	})
	if length > 0 && int64(offset)+int64(length) <= int64(len(file)) {
		e.preview = file[offset:][:length]
	}
	return e
}

// upright turns and mirrors a picture as its EXIF orientation asks.
func upright(from *image.RGBA, orientation uint16) *image.RGBA {
	if orientation < 2 || orientation > 8 {
		return from
	}
	steps := [...]struct{ flipX, flipY bool }{2: {true, false}, 3: {true, true}, 4: {false, true}, 6: {false, true}, 7: {true, true}, 8: {true, false}}[orientation]
	transposed := orientation >= 5
	w, h := from.Rect.Dx(), from.Rect.Dy()
	to := image.NewRGBA(from.Rect)
	if transposed {
		to = image.NewRGBA(image.Rect(0, 0, h, w))
	}
	for y := range h {
		for x := range w {
			at := image.Pt(x, y)
			if steps.flipX {
				at.X = w - 1 - x
			}
			if steps.flipY {
				at.Y = h - 1 - y
			}
			if transposed {
				at.X, at.Y = at.Y, at.X
			}
			to.SetRGBA(at.X, at.Y, from.RGBAAt(x, y))
		}
	}
	return to
}
