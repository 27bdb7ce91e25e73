/** A module of Node's, where the runtime has it. An import would keep core out of browsers. */
export function builtIn<Module>(name: `node:${string}`): Module | undefined {
  return globalThis.process?.getBuiltinModule?.(name) as Module | undefined;
}
