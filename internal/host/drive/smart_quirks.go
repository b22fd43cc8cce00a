package drive

import (
	"regexp"
	"slices"
)

// quirk is a family of drives that uses some attributes in its own way. The facts are from smartmontools' drivedb.h.
type quirk struct {
	// A family is known by its models, or, if its controller is sold under many names, by attributes that only it has.
	models *regexp.Regexp
	marks  []uint8
	// foreign attributes do not count what they usually do.
	foreign []uint8
	// unscaled ones have more of the raw value where the value and the worst would be.
	unscaled []uint8
}

func models(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?i:` + pattern + `)`) }

var quirks = []quirk{
	// Crucial, Micron and ATP count error corrections in progress, which come and go.
	{models: models(`Crucial_CT|CT\d+[BM]X\d|Micron|(M5\d0\w*[ _-])?(EE|MT)FDDA|ATP `), foreign: []uint8{197}},
	// Phison leaves it unused.
	{marks: []uint8{168, 218}, foreign: []uint8{197}},
	{models: models(`SH9MST6D|SMART A25FD-`), foreign: []uint8{197, 198}},
	// Indilinx Barefoot has 198 for the sectors that were read.
	{marks: []uint8{209, 213}, foreign: []uint8{197, 198}, unscaled: []uint8{
		1, 9, 12, 184, 195, 196, 197, 198, 199, 200, 201, 202, 203, 204, 205, 206, 207, 208, 209, 210, 211, 212, 213,
	}},
	// JMicron and Maxiotek.
	{models: models(`Kingston SSDNow V Series|STT_FTM\d+GL25V|TS\d+GSSD(18|25)[MS]?-`), unscaled: []uint8{229, 232, 233, 234, 235}},
	{models: models(`ADATA (S596|SP310|SP600|SX930)|APPLE SSD TS\d+C|IM2S3138E|KingSpec KDM|KINGSTON (SNV425|SSDNOW 30|SS100S2|SNVP325|SVP?100S2|SV200S3)|` +
		`[MN]T-\d|TOSHIBA THNS(128GG4|NC128)|TS\d+G(SSD25S?-|(SSD|MSA)[37]40)`), foreign: []uint8{187}},
	// SanDisk's CS1K counts warnings, and Seagate's XF1230 errors of the link.
	{models: models(`SD\w\w[NO]\w{3}-?\d{3}[GT]-?1\w{3}$|XF1230-`), foreign: []uint8{190}},
	// These have no degrees Celsius in the low byte.
	{models: models(`(SMART|Adtron) ([AIS]25FB|S35FCS)`), foreign: []uint8{9, 194}, unscaled: []uint8{9, 194}},
	{models: models(`Maxtor (2B0\d\dH1|4G1[26]0J|4D0\d0H)|SAMSUNG SV(0412|1204)H`), foreign: []uint8{194}},
	{models: models(`FUJITSU (MHR2040|MHS20\d0)AT`), foreign: []uint8{198}},
}

func (q quirk) fits(h *Health) bool {
	if q.models != nil {
		return q.models.MatchString(h.Model)
	}
	lacks := func(id uint8) bool {
		return !slices.ContainsFunc(h.Attributes, func(a Attribute) bool { return a.ID == id })
	}
	return !slices.ContainsFunc(q.marks, lacks)
}

// interpretAll takes the figures from the attributes that have their usual meaning on this drive.
func (h *Health) interpretAll() {
	var foreign, unscaled []uint8
	for _, q := range quirks {
		if q.fits(h) {
			foreign, unscaled = append(foreign, q.foreign...), append(unscaled, q.unscaled...)
		}
	}
	for i, a := range h.Attributes {
		if slices.Contains(unscaled, a.ID) {
			h.Attributes[i].Threshold = 0
		}
		if !slices.Contains(foreign, a.ID) {
			h.interpret(a)
		}
	}
}
