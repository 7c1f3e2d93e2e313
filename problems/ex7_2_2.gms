* Two stirred reactors in series: the most product for a limited cost of their volumes.
* Minimum -0.38881 at volumes of 3.04 and 5.10.
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex7_2_2.

Scalars ka1 /0.09755988/, ka2 /0.0965842812/, kb1 /0.0391908/, kb2 /0.03527172/;
Positive Variables a1, a2, b1, b2, v1, v2;
Variable objvar;

Equations yield, feed1, feed2, product1, product2, capital;

yield.. objvar =E= -b2;
feed1.. 1 - a1 =E= ka1*a1*v1;
feed2.. a1 - a2 =E= ka2*a2*v2;
product1.. 1 - a1 - b1 =E= kb1*b1*v1;
product2.. a1 - a2 + b1 - b2 =E= kb2*b2*v2;
capital.. sqrt(v1) + sqrt(v2) =L= 4;

a1.up = 1; a2.up = 1; b1.up = 1; b2.up = 1;
v1.lo = 1e-5; v1.up = 16; v2.lo = 1e-5; v2.up = 16;

Model ex7_2_2 /all/;
Solve ex7_2_2 using NLP minimizing objvar;
