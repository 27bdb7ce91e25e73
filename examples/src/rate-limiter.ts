// A fixed-window rate limiter that holds across processes: node rate-limiter.js URL
import { open } from "keygrove";

const LIMIT = 3;
const WINDOW_MILLISECONDS = 60_000;

await using store = await open(process.argv[2] ?? "memory:");

async function isAllowed(client: string): Promise<boolean> {
  // A list of parts keeps untrusted text inside its own key. The ttl starts with the first request.
  return (await store.increment(["requests", client], 1, { ttl: WINDOW_MILLISECONDS })) <= LIMIT;
}

const answers = await Promise.all(Array.from({ length: 10 }, () => isAllowed("client/1")));
console.log(`${answers.filter(Boolean).length} of ${answers.length} allowed`);
