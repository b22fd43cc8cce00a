variable "endpoint" {}

provider "aws" {
  region                      = "us-east-1"
  s3_use_path_style           = true
  skip_credentials_validation = true
  skip_requesting_account_id  = true
  skip_metadata_api_check     = true
  endpoints { s3 = var.endpoint }
}

resource "aws_s3_bucket" "site" {
  bucket        = "site"
  force_destroy = true
  tags          = { owner = "alice", "cost centre" = "a+b" }
}

resource "aws_s3_bucket_versioning" "site" {
  bucket = aws_s3_bucket.site.id
  versioning_configuration { status = "Enabled" }
}

resource "aws_s3_bucket_lifecycle_configuration" "site" {
  bucket = aws_s3_bucket.site.id
  rule {
    id     = "everything"
    status = "Enabled"
    filter {}
    noncurrent_version_expiration { noncurrent_days = 30 }
    abort_incomplete_multipart_upload { days_after_initiation = 7 }
  }
  rule {
    id     = "a prefix"
    status = "Enabled"
    filter { prefix = "logs/" }
    expiration { days = 90 }
  }
  rule {
    id     = "a prefix and a tag"
    status = "Disabled"
    filter {
      and {
        prefix = "tmp/"
        tags   = { keep = "no" }
      }
    }
    expiration { date = "2100-01-01T00:00:00Z" }
  }
}

resource "aws_s3_bucket_policy" "site" {
  bucket = aws_s3_bucket.site.id
  policy = jsonencode({
    Version   = "2012-10-17"
    Statement = [{ Effect = "Allow", Principal = "*", Action = "s3:GetObject", Resource = "${aws_s3_bucket.site.arn}/public/*" }]
  })
}

resource "aws_s3_bucket_cors_configuration" "site" {
  bucket = aws_s3_bucket.site.id
  cors_rule {
    allowed_origins = ["https://app.example"]
    allowed_methods = ["GET", "PUT"]
    allowed_headers = ["*"]
    expose_headers  = ["ETag"]
    max_age_seconds = 600
  }
}

resource "aws_s3_bucket_server_side_encryption_configuration" "site" {
  bucket = aws_s3_bucket.site.id
  rule {
    apply_server_side_encryption_by_default { sse_algorithm = "AES256" }
  }
}

resource "aws_s3_object" "page" {
  depends_on   = [aws_s3_bucket_versioning.site, aws_s3_bucket_server_side_encryption_configuration.site]
  bucket       = aws_s3_bucket.site.id
  key          = "public/index.html"
  content      = "<p>Hello"
  content_type = "text/html"
  metadata     = { author = "alice" }
  tags         = { kind = "page" }
}
