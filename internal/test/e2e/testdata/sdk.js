// Stores a file in each way that the JavaScript SDK has, under the way's name: sdk.js ENDPOINT BUCKET FILE.

const assert = require("node:assert/strict");
const fs = require("node:fs");
const s3 = require("@aws-sdk/client-s3");
const { Upload } = require("@aws-sdk/lib-storage");
const { getSignedUrl } = require("@aws-sdk/s3-request-presigner");

const [endpoint, Bucket, file] = process.argv.slice(2);
const client = new s3.S3Client({ endpoint, forcePathStyle: true });
const bytes = fs.readFileSync(file);

// follow uses a presigned link, as a browser would.
async function follow(command, request) {
  const reply = await fetch(await getSignedUrl(client, command), request);
  if (!reply.ok) throw new Error(`${reply.status} ${await reply.text()}`);
  return reply;
}

const ways = {
  buffer: (object) => client.send(new s3.PutObjectCommand({ ...object, Body: bytes })),
  stream: (object) => client.send(new s3.PutObjectCommand({ ...object, Body: fs.createReadStream(file) })),
  "stream in parts": (object) => new Upload({ client, params: { ...object, Body: fs.createReadStream(file) } }).done(),
  copy: (object) => client.send(new s3.CopyObjectCommand({ ...object, CopySource: encodeURI(`${Bucket}/stream in parts`) })),
  link: (object) => follow(new s3.PutObjectCommand(object), { method: "PUT", body: bytes }),
  async "links to parts"(object) {
    const { UploadId } = await client.send(new s3.CreateMultipartUploadCommand(object));
    const Parts = [];
    for (const body of [bytes.subarray(0, 5 << 20), bytes.subarray(5 << 20)]) {
      const PartNumber = Parts.length + 1;
      const reply = await follow(new s3.UploadPartCommand({ ...object, UploadId, PartNumber }), { method: "PUT", body });
      Parts.push({ PartNumber, ETag: reply.headers.get("ETag") });
    }
    await client.send(new s3.CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload: { Parts } }));
  },
};

(async () => {
  for (const [Key, store] of Object.entries(ways)) {
    const object = { Bucket, Key };
    try {
      await store(object);
      // The SDK checks the checksum that comes with the object.
      const { Body } = await client.send(new s3.GetObjectCommand(object));
      assert(bytes.equals(await Body.transformToByteArray()), "GetObject gave other bytes");
      const reply = await follow(new s3.GetObjectCommand(object));
      assert(bytes.equals(Buffer.from(await reply.arrayBuffer())), "a link gave other bytes");
    } catch (error) {
      console.error(`${Key}: ${error}`);
      process.exitCode = 1;
    }
  }
})();
