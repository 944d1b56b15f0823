# A chain that hangs over two soft props: by_suffix.py, in AMPL.

param links integer > 1 default 10;
set PROPS within 1..links - 1 default {3, 7};

var height {1..links - 1} := 0;

minimize chain:
    10 * (sqrt(1 + height[1]^2)
          + sum {i in 1..links - 2} sqrt(1 + (height[i + 1] - height[i])^2)
          + sqrt(1 + height[links - 1]^2))
    + sum {i in 1..links - 1} height[i];

minimize unknown_props: sum {i in PROPS} exp(-4 * (height[i] + 0.5));
