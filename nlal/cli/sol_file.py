"""AMPL's .sol files, after D. M. Gay, "Hooking Your Solver to AMPL" (1997)."""

from nlal.api.ampl_answer import Answer


def sol_text(answer: Answer, options: list[str], with_suffixes: bool) -> str:
    """`options` is the model's first line: a count, and that many numbers.

    The result code counts among the suffixes. A reader that asks for none takes the last lines for x.
    """
    count = int(options[0]) if options and options[0].isdecimal() else 0
    echoed = options[1 : count + 1] if 3 <= count < len(options) else ["1", "1", "0"]
    # A second option of 3 adds a tolerance, which counts as two options and follows the sizes.
    tolerance = options[count + 1 : count + 2] if echoed[1] == "3" else []
    m, n = answer.duals.size, answer.x.size
    lines: list[object] = [*filter(str.strip, answer.message.splitlines()), "", "Options"]
    lines += [len(echoed) + 2 * len(tolerance), *echoed, m, m, n, n, *tolerance]
    lines += [*answer.duals.tolist(), *answer.x.tolist()]
    if with_suffixes:
        lines.append(f"objno 0 {answer.code}")
        for name, values in answer.suffixes.items():
            lines += [f"suffix 4 {values.size} {len(name) + 1} 0 0", name]
            lines += [f"{j} {value}" for j, value in enumerate(values.tolist())]
    return "".join(f"{line}\n" for line in lines)
