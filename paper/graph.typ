// The paper's factor graph, and the order of its messages at one variable.
#let factor-graph = box(width: 7.4cm, height: 4cm, {
  set text(size: 8pt)
  let at(x, y, body) = place(dx: x * 1cm - 1cm, dy: y * 1cm - 0.5cm, box(width: 2cm, height: 1cm, align(center + horizon, body)))
  let edge(x0, y0, x1, y1) = place(line(start: (x0 * 1cm, y0 * 1cm), end: (x1 * 1cm, y1 * 1cm), stroke: 0.5pt))
  let factor(x, y, body) = at(x, y, rect(width: 0.66cm, height: 0.6cm, inset: 0pt, fill: luma(228), stroke: 0.5pt, body))
  let variable(x, y, body) = at(x, y, circle(radius: 0.31cm, inset: 0pt, fill: white, stroke: 0.5pt, body))
  let (upper, middle, lower) = (0.85, 1.85, 2.85)

  for y in (upper, lower) {
    edge(0.5, y, 2.1, y)
    edge(2.1, y, 3.7, middle)
    edge(3.7, middle, 5.3, y)
    edge(5.3, y, 6.9, y)
  }
  for (y, k, n) in ((upper, $1$, $1$), (lower, $K$, $N$)) {
    factor(0.5, y, $f_(x_#k)$)
    variable(2.1, y, $x_#k$)
    variable(5.3, y, $z_#n$)
    factor(6.9, y, $f_(y_#n)$)
  }
  factor(3.7, middle, $f_z$)
  for x in (0.5, 2.1, 5.3, 6.9) { at(x, middle, $dots.v$) }
  for (x, name) in ((0.5, [priors]), (3.7, $z = A x$), (6.8, [likelihoods])) { at(x, 3.6, name) }
  at(3.05, 0.95, [1 $arrow.tl$])
  at(1.3, 0.62, [$arrow.l$ 2])
  at(1.3, 1.1, [3 $arrow.r$])
  at(2.72, 1.62, [4 $arrow.br$])
})
