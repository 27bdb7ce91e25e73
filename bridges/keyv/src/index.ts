export { Keyv5Adapter } from "./keyv5.js";
export { Keyv6Adapter } from "./keyv6.js";
