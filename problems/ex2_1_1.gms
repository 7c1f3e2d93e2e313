* A concave quadratic over a knapsack.
* Minimum -17 at (1, 1, 0, 1, 0).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex2_1_1.

Positive Variables x1, x2, x3, x4, x5;
Variable objvar;

Equations cost, knapsack;

cost.. objvar =E= 42*x1 + 44*x2 + 45*x3 + 47*x4 + 47.5*x5
    - 50*(sqr(x1) + sqr(x2) + sqr(x3) + sqr(x4) + sqr(x5));
knapsack.. 20*x1 + 12*x2 + 11*x3 + 7*x4 + 4*x5 =L= 40;

x1.up = 1; x2.up = 1; x3.up = 1; x4.up = 1; x5.up = 1;

Model ex2_1_1 /all/;
Solve ex2_1_1 using NLP minimizing objvar;
