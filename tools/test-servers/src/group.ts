import type { Service } from "./server.js";

/** Servers that are started and stopped together. */
export class Group {
  readonly #members: Service[] = [];

  /** Runs `setUp` with a new group, which is stopped if it fails. */
  static async build<T>(setUp: (group: Group) => Promise<T>): Promise<T> {
    const group = new Group();
    try {
      return await setUp(group);
    } catch (error) {
      await group.stop();
      throw error;
    }
  }

  add<Member extends Service>(member: Member): Member {
    this.#members.push(member);
    return member;
  }

  async stop(): Promise<void> {
    await Promise.all(this.#members.map((member) => member.stop()));
  }
}
