"""Copies a tree through boto3's transfer manager: sync.py ENDPOINT BUCKET up|down DIR."""

import pathlib
import sys

import boto3

endpoint, name, direction, directory = sys.argv[1:]
root = pathlib.Path(directory)
bucket = boto3.resource("s3", endpoint_url=endpoint).Bucket(name)
objects = {o.key: o for o in bucket.objects.all()}

if direction == "up":
    for path in filter(pathlib.Path.is_file, root.rglob("*")):
        key, file = str(path.relative_to(root)), path.stat()
        old = objects.get(key)
        if old is None or old.size != file.st_size or old.last_modified.timestamp() < file.st_mtime:
            bucket.upload_file(str(path), key)
            print("upload:", key)
else:
    for key in objects:
        (root / key).parent.mkdir(parents=True, exist_ok=True)
        bucket.download_file(key, str(root / key))
