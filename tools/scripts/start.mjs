// With no arguments runs the tour, and with any the keygrove command, where npm was called.
process.chdir(process.env.INIT_CWD ?? ".");
await import(
  process.argv.length > 2 ? "../../packages/cli/bin/keygrove.js" : "../../examples/dist/tour.js"
);
