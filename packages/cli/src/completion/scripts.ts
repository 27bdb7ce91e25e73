// Each script asks `keygrove __complete`, which prints a candidate a line, or exits 1 where a file
// is wanted. Key names are anyone's text, so no script lets its shell expand the answer.

const BASH = `\
_keygrove() {
  local answer candidate
  local line=\${COMP_LINE-\${COMP_WORDS[*]}}
  COMPREPLY=()
  if ! answer=$("\${COMP_WORDS[0]}" __complete line "\${line:0:\${COMP_POINT-\${#line}}}" \\
      "$COMP_WORDBREAKS" 2>/dev/null); then
    compopt -o default 2>/dev/null
    return 0
  fi
  while IFS= read -r candidate; do
    if [[ -n $candidate ]]; then COMPREPLY+=("$candidate"); fi
  done <<<"$answer"
  if [[ \${COMPREPLY[0]-} == */ ]]; then compopt -o nospace 2>/dev/null; fi
  return 0
}
complete -F _keygrove keygrove kvstore
`;

const ZSH = `\
#compdef keygrove kvstore
_keygrove() {
  local answer
  if ! answer=$("\${words[1]}" __complete words "\${(@Q)words[2,CURRENT-1]}" "\${(Q)PREFIX}" 2>/dev/null); then
    _files
    return
  fi
  local -a candidates=(\${(f)answer})
  compadd -S '' -- \${(M)candidates:#*/}
  compadd -- \${candidates:#*/}
  (( compstate[nmatches] ))
}
if [[ \${funcstack[1]} == _keygrove ]]; then _keygrove "$@"; else compdef _keygrove keygrove kvstore; fi
`;

const FISH = `\
function __keygrove_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct | string unescape)
    $words[1] __complete words $words[2..-1] "$current" 2>/dev/null
    or __fish_complete_path "$current"
end
complete -c keygrove -f -a '(__keygrove_complete)'
complete -c kvstore -f -a '(__keygrove_complete)'
`;

/** A shell that there is a script for. */
export type Shell = "bash" | "zsh" | "fish";

/** The completion script of each shell. */
export const SCRIPTS: Readonly<Record<Shell, string>> = { bash: BASH, zsh: ZSH, fish: FISH };
