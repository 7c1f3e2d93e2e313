* A concave quadratic over a polytope in the unit cube.
* Minimum -268.0146.
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex2_1_5.

Positive Variables x1, x2, x3, x4, x5, x6, x7, x8, x9, x10;
Variable objvar;

Equations cost, row1, row2, row3, row4, row5, row6, row7, row8, row9, row10, row11;

cost.. objvar =E= -20*x1 - 80*x2 - 20*x3 - 50*x4 - 60*x5 - 90*x6 + 10*x8 + 10*x9 + 10*x10
    - 5*(sqr(x1) + sqr(x2) + sqr(x3) + sqr(x4) + sqr(x5) + sqr(x6) + sqr(x7));
row1.. -2*x1 - 6*x2 - x3 - 3*x5 - 3*x6 - 2*x7 - 6*x8 - 2*x9 - 2*x10 =L= -4;
row2.. 6*x1 - 5*x2 + 8*x3 - 3*x4 + x6 + 3*x7 + 8*x8 + 9*x9 - 3*x10 =L= 22;
row3.. -5*x1 + 6*x2 + 5*x3 + 3*x4 + 8*x5 - 8*x6 + 9*x7 + 2*x8 - 9*x10 =L= -6;
row4.. 9*x1 + 5*x2 - 9*x4 + x5 - 8*x6 + 3*x7 - 9*x8 - 9*x9 - 3*x10 =L= -23;
row5.. -8*x1 + 7*x2 - 4*x3 - 5*x4 - 9*x5 + x6 - 7*x7 - x8 + 3*x9 - 2*x10 =L= -12;
row6.. -7*x1 - 5*x2 - 2*x3 - 6*x5 - 6*x6 - 7*x7 - 6*x8 + 7*x9 + 7*x10 =L= -3;
row7.. x1 - 3*x2 - 3*x3 - 4*x4 - x5 - 4*x7 + x8 + 6*x9 =L= 1;
row8.. x1 - 2*x2 + 6*x3 + 9*x4 - 7*x6 + 9*x7 - 9*x8 - 6*x9 + 4*x10 =L= 12;
row9.. -4*x1 + 6*x2 + 7*x3 + 2*x4 + 2*x5 + 6*x7 + 6*x8 - 7*x9 + 4*x10 =L= 15;
row10.. x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 =L= 9;
row11.. -x1 - x2 - x3 - x4 - x5 - x6 - x7 - x8 - x9 - x10 =L= -1;

x1.up = 1; x2.up = 1; x3.up = 1; x4.up = 1; x5.up = 1;
x6.up = 1; x7.up = 1; x8.up = 1; x9.up = 1; x10.up = 1;

Model ex2_1_5 /all/;
Solve ex2_1_5 using NLP minimizing objvar;
