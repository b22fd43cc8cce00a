package picture

import (
	"bytes"
	"encoding/binary"
	"image"
)

const (
	maxPixels = 70_000_000
	maxSide   = 1 << 16
	// maxMemory, for a file and its pixels, takes a JPEG of 50 MP with full colour, or a progressive one of 24 MP.
	maxMemory = 192 << 20
)

// cost is the memory that decoding a file takes, by its header. It fails if that is too much.
func cost(file []byte, config image.Config, format string) (int64, error) {
	// A JPEG's blocks reach up to 32 pixels past its edges.
	pixels := int64(config.Width+32) * int64(config.Height+32)
	if min(config.Width, config.Height) < 1 || max(config.Width, config.Height) > maxSide || pixels > maxPixels {
		return 0, ErrTooLarge
	}
	// The worst is a lossless WebP, whose transforms copy its pixels.
	perPixel := 10.0
	switch {
	case format == "jpeg":
		perPixel = jpegCost(file)
	case format == "png":
		perPixel = pngCost(file)
	case format == "gif", string(file[12:16]) == "VP8 ":
		perPixel = 2
	}
	memory := int64(len(file)) + int64(perPixel*float64(pixels))
	if memory > maxMemory {
		return 0, ErrTooLarge
	}
	return memory, nil
}

// pngCost is the bytes for a pixel. A later chunk can make a grey picture transparent, so each counts as four channels.
func pngCost(file []byte) float64 {
	const depthAt, interlaceAt = 24, 28
	perPixel := 4.0
	if string(file[12:16]) != "IHDR" {
		return 16
	}
	if file[depthAt] == 16 {
		perPixel *= 2
	}
	if file[interlaceAt] != 0 { // The passes are decoded apart, and then merged.
		perPixel *= 2
	}
	return perPixel
}

// jpegCost is the bytes for a pixel, which depend on what image/jpeg's DecodeConfig does not tell.
func jpegCost(file []byte) float64 {
	const (
		converted   = 4 // An RGB or CMYK picture is copied once more.
		coefficient = 4 // A progressive one keeps an int32 for each sample.
		worst       = 4*(1+coefficient) + converted
	)
	frame, progressive := jpegFrame(file)
	if len(frame) < 9 {
		return worst
	}
	var samples, full float64
	var names []byte
	for c := frame[6:]; len(c) >= 3; c = c[3:] {
		blocks := float64(c[1]>>4) * float64(c[1]&15)
		samples, full, names = samples+blocks, max(full, blocks, 1), append(names, c[0])
	}
	perPixel := samples / full
	if progressive {
		perPixel *= 1 + coefficient
	}
	if len(names) == 4 || string(names) == "RGB" || markedRGB(file) {
		perPixel += converted
	}
	return perPixel
}

// jpegFrame returns the frame's header, or nil unless only well-formed segments come before it.
func jpegFrame(file []byte) (frame []byte, progressive bool) {
	const sof0, sof2, rst0, sos = 0xc0, 0xc2, 0xd0, 0xda
	for rest := file[2:]; len(rest) >= 4 && rest[0] == 0xff; {
		marker, end := rest[1], 2+int(binary.BigEndian.Uint16(rest[2:]))
		switch {
		case marker == 0xff: // Padding.
			end = 1
		case marker < sof0, marker >= rst0 && marker <= sos, end < 4, end > len(rest):
			return nil, false
		case marker <= sof2:
			return rest[4:end], marker == sof2
		}
		rest = rest[end:]
	}
	return nil, false
}

// markedRGB looks for Adobe's segment with no colour transform, which may come anywhere.
func markedRGB(file []byte) bool {
	const nameAt, transformAt = 2, 13
	for found := true; found; {
		_, file, found = bytes.Cut(file, []byte{0xff, 0xee})
		if len(file) > transformAt && bytes.HasPrefix(file[nameAt:], []byte("Adobe")) && file[transformAt] == 0 {
			return true
		}
	}
	return false
}
