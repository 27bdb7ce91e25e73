// Runs one section and prints each of its lines as JSON.
import { SECTIONS } from "./sections.js";

for await (const line of SECTIONS[process.argv[2] ?? ""]?.() ?? [])
  console.log(JSON.stringify(line));
