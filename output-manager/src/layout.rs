//! Places the lit heads.

use crate::{Lit, Mode, Position, Wish};

/// Puts each head where it was wished, and the rest to the right of those, side by side in the
/// order given.
pub fn arrange(heads: &[(Mode, Wish)]) -> Vec<Lit> {
    let at = |&(mode, wish): &(Mode, Wish), position: Position| Lit {
        mode,
        position,
        scale: wish.scale,
        transform: wish.transform,
    };
    let beside =
        |lit: Lit| Position { x: lit.position.x.saturating_add(lit.logical_size().0), y: lit.position.y };
    let mut free = heads
        .iter()
        .filter_map(|head| Some(beside(at(head, head.1.position?))))
        .max_by_key(|position| position.x)
        .unwrap_or_default();
    heads
        .iter()
        .map(|head| {
            let lit = at(head, head.1.position.unwrap_or(free));
            if head.1.position.is_none() {
                free = beside(lit);
            }
            lit
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Scale, Transform};

    fn corners(wishes: [Wish; 3]) -> Vec<(i32, i32)> {
        let mode = Mode::cvt(1920, 1080, 60_000).unwrap();
        let layout = arrange(&wishes.map(|wish| (mode, wish)));
        layout.iter().map(|lit| (lit.position.x, lit.position.y)).collect()
    }

    #[test]
    fn heads_touch_whatever_their_scale_and_transform() {
        let plain = Wish::default();
        let scaled = Wish { scale: Scale::new(2.0).unwrap(), ..plain };
        let turned = Wish { transform: Transform::Rotate90, ..plain };
        assert_eq!(corners([scaled, turned, plain]), [(0, 0), (960, 0), (2040, 0)]);
    }

    #[test]
    fn unplaced_heads_go_beside_the_placed_ones() {
        let plain = Wish::default();
        let placed = Wish { position: Some(Position { x: -100, y: 50 }), ..plain };
        assert_eq!(corners([plain, placed, plain]), [(1820, 50), (-100, 50), (3740, 50)]);
    }
}
