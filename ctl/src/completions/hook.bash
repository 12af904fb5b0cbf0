    # COMP_WORDS is split at = and :, and bash replaces only the last piece, which is $2.
    local line=${COMP_LINE:0:COMP_POINT} typed found word
    read -ra typed <<<"$line"
    [[ $line == *[[:space:]] ]] && typed+=("")
    if found=$("${1/#\~\//$HOME/}" __complete "${typed[@]:1}" 2>/dev/null); then
        local kept=${typed[-1]%"$2"}
        COMPREPLY=()
        while read -r word; do
            [[ $word ]] && COMPREPLY+=("${word:${#kept}}")
        done <<<"$found"
        compopt +o default +o bashdefault 2>/dev/null
        [[ $found == *= ]] && compopt -o nospace 2>/dev/null
        return 0
    fi
