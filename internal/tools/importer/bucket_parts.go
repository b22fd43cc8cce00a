package importer

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"golang.org/x/sync/errgroup"

	"torpor/internal/remote"
)

var errUnfit = errors.New("the part is unfit")

// findParts returns nil if the source does not tell them, or if Torpor could not take the same.
func (b *bucketSource) findParts(ctx context.Context, o *object, count int, withSums bool) ([]part, error) {
	if count < 1 || count > remote.MaxParts {
		return nil, nil
	}
	parts, err := b.headParts(ctx, o, count, withSums)
	if err != nil && !isTransient(err) {
		parts, err = b.attributeParts(ctx, o, count)
	}
	if isTransient(err) || ctx.Err() != nil {
		return nil, errors.Join(err, ctx.Err())
	}
	var offset int64
	for i := range parts {
		parts[i].offset = offset
		offset += parts[i].size
	}
	if len(parts) != count || offset != o.size {
		return nil, nil
	}
	return parts, nil
}

// fits is false also of the size of the whole, which a store gives that ignores the part's number.
func (o *object) fits(size int64, last bool) bool {
	return size >= 0 && size <= remote.MaxPartSize && (last || size >= remote.MinPartSize && size < o.size)
}

func (b *bucketSource) headParts(ctx context.Context, o *object, count int, withSums bool) ([]part, error) {
	parts := make([]part, count)
	asking, ctx := errgroup.WithContext(ctx)
	asking.SetLimit(4)
	for i := 0; i < count && ctx.Err() == nil; i++ {
		asking.Go(func() error {
			header, size, err := b.head(ctx, o.entry, url.Values{"partNumber": {strconv.Itoa(i + 1)}})
			if err != nil {
				return err
			}
			if !o.fits(size, i == count-1) {
				return errUnfit
			}
			if parts[i].size = size; withSums {
				parts[i].sums, _ = headerSums(header)
			}
			return nil
		})
	}
	return parts, asking.Wait()
}

// attributeParts is for SeaweedFS, which ignores a part's number in a HEAD. AWS lists here only parts that have checksums.
func (b *bucketSource) attributeParts(ctx context.Context, o *object, count int) (parts []part, err error) {
	for marker := 0; len(parts) < count; {
		var page struct {
			Parts []struct {
				PartNumber int
				Size       int64
			} `xml:"ObjectParts>Part"`
		}
		_, err := b.Conn.Call(ctx, remote.Request{
			Method: http.MethodGet, Bucket: b.bucket, Key: b.folder + o.key, Query: o.query(url.Values{"attributes": {""}}),
			Header: http.Header{"X-Amz-Object-Attributes": {"ObjectParts"}, "X-Amz-Part-Number-Marker": {strconv.Itoa(marker)}},
		}, &page)
		if err != nil || len(page.Parts) == 0 {
			return nil, fromSource(err)
		}
		for _, p := range page.Parts {
			if p.PartNumber <= marker || !o.fits(p.Size, len(parts) == count-1) {
				return nil, errUnfit
			}
			parts, marker = append(parts, part{size: p.Size}), p.PartNumber
		}
	}
	return parts, nil
}
