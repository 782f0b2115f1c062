/** A piece of work, which ends when its time has passed and it has had its processor time. */
export interface Stretch {
  readonly ms: number;
  readonly cpuMs: number;
}

interface Task {
  readonly until: number;
  cpuLeft: number;
  readonly rest: readonly Stretch[];
  readonly onDone: () => void;
}

const NOTHING_LEFT = 1e-6;

/** A simulated clock, with cores that are shared equally among the tasks that compute. */
export class SimulatedMachine {
  now = 0;
  readonly #cores: number;
  readonly #tasks: Task[] = [];

  constructor(cores: number) {
    this.#cores = cores;
  }

  start([first, ...rest]: readonly Stretch[], onDone: () => void): void {
    const { ms = 0, cpuMs = 0 } = first ?? {};
    this.#tasks.push({ until: this.now + ms, cpuLeft: Math.min(cpuMs, ms), rest, onDone });
  }

  /** Runs until one task is done. Returns false if there is none. */
  finishOne(): boolean {
    while (this.#tasks.length > 0) {
      const index = this.#tasks.findIndex(
        ({ until, cpuLeft }) => cpuLeft < NOTHING_LEFT && until - this.now < NOTHING_LEFT,
      );
      const [task] = index < 0 ? [] : this.#tasks.splice(index, 1);
      if (!task) {
        this.#advance();
      } else if (task.rest.length > 0) {
        this.start(task.rest, task.onDone);
      } else {
        task.onDone();
        return true;
      }
    }
    return false;
  }

  #advance(): void {
    const isComputing = ({ cpuLeft }: Task): boolean => cpuLeft >= NOTHING_LEFT;
    const computing = this.#tasks.filter(isComputing);
    const speed = Math.min(1, this.#cores / computing.length);
    const step = Math.min(
      ...this.#tasks.map((task) =>
        isComputing(task) ? task.cpuLeft / speed : task.until - this.now,
      ),
    );
    this.now += step;
    for (const task of computing) task.cpuLeft -= step * speed;
  }
}
