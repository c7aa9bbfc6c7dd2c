// Checks a sealed trail by the rules in formats.md. It shares no code with auditslog.
// node verify.cjs audit.pub FILE...   (uncompressed, oldest first)
const fs = require("fs"), crypto = require("crypto");
const [pub, ...files] = process.argv.slice(2);
const key = crypto.createPublicKey(fs.readFileSync(pub));
const SEAL = /^(.*,"seal":\{"chain":"([0-9a-f]{16})","seq":([1-9]\d*)(?:,"v":1,"key":"[0-9a-f]{16}","prev":"([0-9a-f]{64})")?),"hash":"([0-9a-f]{64})"(?:,"sig":"([0-9a-f]{128})")?\}\}$/s;
const chains = new Map(), cleaned = new Map();
const need = (ok, why) => { if (!ok) { console.log("FAILED: " + why); process.exit(1); } };

for (const line of files.flatMap(f => fs.readFileSync(f, "latin1").split(/\r?\n/))) {
  let event;
  try { event = JSON.parse(line); } catch { continue; }
  if (event?.audit !== true) continue;
  need(SEAL.test(line), "an audit line has no seal");
  const [, covered, id, n, prev, hash, sig] = SEAL.exec(line), seq = Number(n);
  if (!chains.has(id)) chains.set(id, { first: seq, seq: seq - 1, hash: seq > 1 ? prev : "0".repeat(64), mustSign: true });
  const chain = chains.get(id), at = `chain ${id}, seq ${n}`;
  if (chain.mustSign || prev || sig) {
    const message = Buffer.from(`auditslog seal 1\n${id}\n${n}\n${hash}\n`);
    need(sig && prev && prev === chain.hash && crypto.verify(null, message, key, Buffer.from(sig, "hex")), `${at} is not rightly signed`);
  }
  const sum = crypto.createHash("sha256").update(chain.hash, "hex").update(covered, "latin1").digest("hex");
  need(seq === chain.seq + 1 && sum === hash, `${at} does not follow the line before`);
  const { action, details } = sig ? event : {};
  if (action === "compliance.cleanup") cleaned.set(details.chain, Math.max(cleaned.get(details.chain) ?? 0, details.throughSeq));
  Object.assign(chain, { seq, hash, mustSign: action === "audit.stop" || action === "audit.checkpoint" && details.reason === "close" });
}
need(chains.size > 0, "nothing is sealed");
for (const [id, chain] of chains) need(chain.first <= (cleaned.get(id) ?? 0) + 1, `chain ${id} lacks its beginning`);
console.log("OK");
