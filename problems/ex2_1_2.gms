* A concave quadratic with one linear variable.
* Minimum -213 at (0, 1, 0, 1, 1, 20).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex2_1_2.

Positive Variables x1, x2, x3, x4, x5, x6;
Variable objvar;

Equations cost, row1, row2;

cost.. objvar =E= -10.5*x1 - 7.5*x2 - 3.5*x3 - 2.5*x4 - 1.5*x5 - 10*x6
    - (sqr(x1) + sqr(x2) + sqr(x3) + sqr(x4) + sqr(x5))/2;
row1.. 6*x1 + 3*x2 + 3*x3 + 2*x4 + x5 =L= 6.5;
row2.. 10*x1 + 10*x3 + x6 =L= 20;

x1.up = 1; x2.up = 1; x3.up = 1; x4.up = 1; x5.up = 1;

Model ex2_1_2 /all/;
Solve ex2_1_2 using NLP minimizing objvar;
