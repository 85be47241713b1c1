\ Three products share two machines. Making more of a or of b lowers its cost per unit, the two
\ compete for the same buyers, and c saturates its market. So the profit is not concave.
Maximize
 profit: 4 a + 3 b + 9 c + [ 0.2 a^2 + 0.5 b^2 - 1.2 a * b - 0.8 c^2 ] / 2 - 20
Subject To
 press: 2 a + 3 b + c <= 60
 oven: 3 a + b + 2 c <= 54
Bounds
 a <= 16
 b <= 18
 c <= 12
End
