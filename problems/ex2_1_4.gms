* A linear program but for one concave term.
* Minimum -11 at (0, 6, 0, 1, 1, 0).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex2_1_4.

Positive Variables x1, x2, x3, x4, x5, x6;
Variable objvar;

Equations cost, row1, row2, row3, row4, row5;

cost.. objvar =E= 6.5*x1 - sqr(x1)/2 - x2 - 2*x3 - 3*x4 - 2*x5 - x6;
row1.. x1 + 2*x2 + 8*x3 + x4 + 3*x5 + 5*x6 =L= 16;
row2.. -8*x1 - 4*x2 - 2*x3 + 2*x4 + 4*x5 - x6 =L= -1;
row3.. 2*x1 + 0.5*x2 + 0.2*x3 - 3*x4 - x5 - 4*x6 =L= 24;
row4.. 0.2*x1 + 2*x2 + 0.1*x3 - 4*x4 + 2*x5 + 2*x6 =L= 12;
row5.. -0.1*x1 - 0.5*x2 + 2*x3 + 5*x4 - 5*x5 + 3*x6 =L= 3;

x1.up = 1; x4.up = 1; x5.up = 1; x6.up = 2;

Model ex2_1_4 /all/;
Solve ex2_1_4 using NLP minimizing objvar;
