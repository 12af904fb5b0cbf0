    local found
    if found=$(${~words[1]} __complete "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null); then
        local -a all=(${(f)found})
        compadd -M 'm:{a-zA-Z}={A-Za-z}' -S '' -- ${(M)all:#*=}
        compadd -M 'm:{a-zA-Z}={A-Za-z}' -- ${all:#*=}
        (( $#all ))
        return
    fi
